"""Each kernel against its equation in plain NumPy, and against padasip."""

import numpy as np
import padasip
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import rankdata

from realtime_anc.filters import NAMES, AdaptiveFilter

TAPS = 6


def scene(count=600):
    rng = np.random.default_rng(1)
    x = rng.standard_normal(count)
    peaks = 3.0 * (np.arange(count) % 150 > 145)
    return np.convolve(x, [0.5, -0.4, 0.2])[:count] + 0.02 * rng.standard_normal(count) + peaks, x


def tap_vectors(x, taps=TAPS):
    return sliding_window_view(np.r_[np.zeros(taps - 1), x], taps)[:, ::-1]


def power_of_two(value):
    return 2.0 ** np.floor(np.log2(abs(value)))


def memoryless(update):
    def equation(ds, xs, mu, **more):
        w, es = np.zeros(TAPS), []
        for d, x in zip(ds, xs, strict=True):
            es.append(d - w @ x)
            w = w + mu * update(es[-1], x, **more)
        return es, w

    return equation


def delayed(is_corrected):
    def equation(ds, xs, mu, delay):
        w, es = np.zeros(TAPS), []
        for n, x in enumerate(xs):
            missing = sum(mu * es[k] * xs[k] @ x for k in range(max(0, n - delay), n))
            es.append(ds[n] - w @ x - is_corrected * missing)
            if n >= delay:
                w = w + mu * es[n - delay] * xs[n - delay]
        return es, w

    return equation


def least_squares(ds, xs, forgetting, delta):
    correlation, cross, w, es = delta * np.eye(TAPS), np.zeros(TAPS), np.zeros(TAPS), []
    for d, x in zip(ds, xs, strict=True):
        es.append(d - w @ x)
        correlation, cross = forgetting * correlation + np.outer(x, x), forgetting * cross + d * x
        w = np.linalg.solve(correlation, cross)
    return es, w


def modified_nlms(ds, xs, mu, delta, alpha, epsilon, settle, hold):
    w, es, settled_at, stages = np.zeros(TAPS), [0.0], -np.inf, []
    for n, (d, x) in enumerate(zip(ds, xs, strict=True)):
        es.append(e := d - w @ x)
        if n + 1 >= settle and (np.abs(np.diff(es[-settle - 1 :])) < epsilon).all():
            settled_at = n
        stages.append(n - settled_at < hold)
        theta = np.floor(np.log2(abs(e) / alpha))
        theta = -theta if stages[-1] and theta > 0 else theta
        w = w + mu * alpha * 2**theta * np.sign(e) * x / (delta + x @ x)
    assert np.count_nonzero(np.diff(stages)) >= 2, "the scene has to enter and leave the extracting stage"
    return es[1:], w


def variable_step(kind, is_signed):
    def equation(ds, xs, mu, rho, mu_min, mu_max, memory=0.0, delta_mu=1.0):
        w, probe, phi, es = np.zeros(TAPS), np.zeros(TAPS), np.zeros(TAPS), []
        for d, x in zip(ds, xs, strict=True):
            es.append(e := d - w @ x)
            probe_e = d - probe @ x
            gradient = (probe_e**2 - e**2) / delta_mu if kind == "dual" else -2 * e * x @ phi
            mu = np.clip(mu - (rho * np.sign(gradient) if is_signed else rho / 2 * gradient), mu_min, mu_max)
            w = w + mu * e * x
            if kind == "dual":
                probe = probe + (mu + delta_mu) * probe_e * x
            keep = np.eye(TAPS) - mu * np.outer(x, x) if kind == "benveniste" else memory * np.eye(TAPS)
            phi = keep @ phi + e * x
        return es, w

    return equation


def wilcoxon_sum(es, xs, window):
    """Before the start, errors and tap vectors are zero."""
    scores = np.sqrt(12) * (rankdata(np.r_[np.zeros(window), es][-window:]) / (window + 1) - 0.5)
    return scores @ np.r_[np.zeros((window, TAPS)), xs[: len(es)]][-window:]


def wilcoxon_lms(ds, xs, mu, window):
    w, es = np.zeros(TAPS), []
    for d, x in zip(ds, xs, strict=True):
        es.append(d - w @ x)
        w = w + mu * wilcoxon_sum(es, xs, window)
    return es, w


def averaging(ds, xs, mu, gamma, cap, window=None, delta=None):
    w, mean, total, mean_correction, es = *np.zeros((4, TAPS)), []
    for count, (d, x) in enumerate(zip(ds, xs, strict=True), 1):
        es.append(d - w @ x)
        n = min(count, cap)
        update = wilcoxon_sum(es, xs, window) / (delta + x @ x) if window else es[-1] * x
        total = total * (1 - gamma / cap if count > cap else 1) + update
        mean = ((n - 1) * mean + w) / n
        correction = mu * n**-gamma * total
        mean_correction = ((n - 1) * mean_correction + correction) / n
        w = mean + correction + (mean_correction if window else 0)
    return es, w


STEP = {"mu": 0.01, "rho": 2e-4, "mu_min": 0.004, "mu_max": 0.015}
OWN = {"mathews": {}, "benveniste": {}, "ang": {"memory": 0.9}, "dual": {"delta_mu": 1e-3}}
EQUATIONS = {
    "lms": (memoryless(lambda e, x: e * x), {"mu": 0.02}),
    "nlms": (memoryless(lambda e, x, delta: e * x / (delta + x @ x)), {"mu": 0.3, "delta": 0.1}),
    "dlms": (delayed(False), {"mu": 0.02, "delay": 4}),
    "dlms-corrected": (delayed(True), {"mu": 0.02, "delay": 4}),
    "rls": (least_squares, {"forgetting": 0.98, "delta": 0.1}),
    "qrd-rls": (least_squares, {"forgetting": 0.98, "delta": 0.1}),
    "sign-data": (memoryless(lambda e, x: e * np.sign(x)), {"mu": 0.02}),
    "sign-error": (memoryless(lambda e, x: np.sign(e) * x), {"mu": 0.01}),
    "sign-sign": (memoryless(lambda e, x: np.sign(e) * np.sign(x)), {"mu": 0.01}),
    "log-lms": (memoryless(lambda e, x: power_of_two(e) * np.sign(e) * x), {"mu": 0.02}),
    "mnlms": (
        modified_nlms,
        {"mu": 0.3, "delta": 0.1, "alpha": 0.03, "epsilon": 0.06, "settle": 9, "hold": 7},
    ),
    **{kind: (variable_step(kind, False), STEP | own) for kind, own in OWN.items()},
    **{f"signed-{kind}": (variable_step(kind, True), STEP | own) for kind, own in OWN.items()},
    "wlms": (wilcoxon_lms, {"mu": 1e-3, "window": 8}),
    "afa": (averaging, {"mu": 0.1, "gamma": 0.6, "cap": 200}),
    "ma-wlms": (averaging, {"mu": 0.05, "gamma": 0.6, "cap": 200, "window": 8, "delta": 0.1}),
}


@pytest.mark.parametrize("name", NAMES)
def test_kernel_follows_its_equation(name):
    (d, x), (equation, parameters) = scene(), EQUATIONS[name]
    errors, weights = equation(d, tap_vectors(x), **parameters)
    adaptive = AdaptiveFilter(name, taps=TAPS, **parameters)
    np.testing.assert_allclose(adaptive.process(d, x), errors, rtol=0, atol=1e-9)
    np.testing.assert_allclose(adaptive.weights, weights, rtol=0, atol=1e-9)


@pytest.mark.parametrize("taps", [1, 5, 32, 45])
@pytest.mark.parametrize(
    ("name", "ours", "theirs"),
    [
        ("lms", {"mu": 0.01}, {"mu": 0.01}),
        ("nlms", {"mu": 0.5, "delta": 1e-3}, {"mu": 0.5, "eps": 1e-3}),
        ("rls", {"forgetting": 0.999, "delta": 0.01}, {"mu": 0.999, "eps": 0.01}),
    ],
)
def test_matches_padasip(name, ours, theirs, taps):
    d, x = scene(3000)
    peer = padasip.filters.AdaptiveFilter(name.upper(), n=taps, w="zeros", **theirs)
    errors = peer.run(d, tap_vectors(x, taps))[1]
    adaptive = AdaptiveFilter(name, taps=taps, **ours)
    np.testing.assert_allclose(adaptive.process(d, x), errors, rtol=0, atol=1e-9)
    np.testing.assert_allclose(adaptive.weights, peer.w, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("name", "twin"), [("qrd-rls", "rls"), ("dlms-corrected", "lms")])
def test_two_routes_to_one_solution_agree_over_a_long_run(name, twin):
    d, x = scene(50_000)
    errors = [AdaptiveFilter(each, taps=32).process(d, x) for each in (name, twin)]
    np.testing.assert_allclose(*errors, rtol=0, atol=1e-9)
