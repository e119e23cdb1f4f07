import os
import subprocess
import sys

import numpy as np
import pytest

from realtime_anc import InputError
from realtime_anc.filters import NAMES, AdaptiveFilter

PATH = np.array([0.6, -0.4, 0.3, 0.0, -0.1])


def scene(count, path=PATH, seed=0):
    x, body = np.random.default_rng(seed).standard_normal((2, count))
    return np.convolve(x, path)[:count] + 0.01 * body, x


@pytest.mark.parametrize("name", NAMES)
def test_defaults_recover_a_known_filter_and_follow_its_change(name):
    adaptive = AdaptiveFilter(name)
    for path in (PATH, -PATH[::-1]):
        adaptive.process(*scene(250_000 if "rls" in name else 60_000, path))
        np.testing.assert_allclose(adaptive.weights, np.pad(path, (0, 43)), atol=0.01)


@pytest.mark.parametrize("taps", [3, 37])
@pytest.mark.parametrize("name", NAMES)
def test_any_split_gives_the_same_samples(name, taps):
    d, x = scene(3000)
    adaptive = AdaptiveFilter(name, taps=taps)
    whole, weights = adaptive.process(d, x), adaptive.weights
    adaptive.reset()
    cuts = [0, 1, 2, 9, 9, 500, 1777]
    pieces = list(map(adaptive.process, np.split(d, cuts), np.split(x, cuts)))
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    np.testing.assert_array_equal(adaptive.weights, weights)


@pytest.mark.parametrize("name", NAMES)
def test_stays_finite_on_silence_steps_impulses_and_full_scale(name):
    n = np.arange(3000)
    signals = [0 * n, n > 1000, n % 700 == 0, (-1) ** n, np.random.default_rng(0).choice([-1, 1], len(n))]
    for d in signals:
        for x in signals:
            assert np.abs(AdaptiveFilter(name).process(1.0 * d, 1.0 * x)).max() < 100


@pytest.mark.parametrize("lull", ["silence", "tone", "constant"])
@pytest.mark.parametrize("name", ["rls", "qrd-rls"])
def test_least_squares_survives_a_long_lull(name, lull):
    adaptive = AdaptiveFilter(name, taps=8, forgetting=0.95)
    n = np.arange(100_000)  # 0.95 to this power is 1e-2228
    x = {"silence": 0.0 * n, "tone": np.sin(0.3 * n), "constant": 1.0 + 0 * n}[lull]
    x = np.r_[scene(500)[1], x, scene(500)[1]]
    error = adaptive.process(np.convolve(x, PATH)[: len(x)], x)
    assert np.abs(error[400:]).max() < 1e-3
    adaptive.process(*scene(500, -PATH))
    np.testing.assert_allclose(adaptive.weights[:5], -PATH, atol=0.01)


@pytest.mark.parametrize(("robust", "plain"), [("wlms", "lms"), ("ma-wlms", "afa"), ("mnlms", "nlms")])
def test_impulses_barely_move_the_robust_filters(robust, plain):
    d, x = scene(40_000)
    d[20_000::1000] += 1000

    def misalignment(name):
        adaptive = AdaptiveFilter(name, taps=5, **({"epsilon": 0.1} if name == "mnlms" else {}))
        adaptive.process(d[:39_010], x[:39_010])
        return np.linalg.norm(adaptive.weights - PATH)

    assert misalignment(robust) < misalignment(plain) / 10


def test_a_starting_step_outside_the_default_bounds_is_used():
    d, x = scene(300)
    frozen = AdaptiveFilter("mathews", taps=5, mu=0.05, rho=0).process(d, x)
    np.testing.assert_allclose(frozen, AdaptiveFilter("lms", taps=5, mu=0.05).process(d, x), atol=1e-12)


def test_takes_integers_lists_and_strided_read_only_arrays():
    frames = np.random.default_rng(0).integers(-9, 9, (200, 2))
    expected = AdaptiveFilter("nlms").process(*frames.T.tolist())
    locked = frames.astype(float)
    locked.flags.writeable = False
    np.testing.assert_array_equal(AdaptiveFilter("nlms").process(*locked.T), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AdaptiveFilter("nlsm"), "did you mean 'nlms'"),
        (lambda: AdaptiveFilter("auto"), "use Denoiser"),
        (lambda: AdaptiveFilter("lms", taps=2.5), "whole number"),
        (lambda: AdaptiveFilter("rls", taps=257), "from 1 to 256"),
        (lambda: AdaptiveFilter("nlms", mu=float("nan")), "from 0 to 2"),
        (lambda: AdaptiveFilter("rls", mu=0.1), "choose from taps, forgetting, delta"),
        (lambda: AdaptiveFilter("lms").process([1, 2], [1]), "one length"),
        (lambda: AdaptiveFilter("lms").process([[1]], [1]), "one channel"),
        (lambda: AdaptiveFilter("lms").process([1], [np.inf]), "fill the gaps"),
    ],
)
def test_bad_input_names_the_cure(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_only_the_kernel_in_use_is_compiled(tmp_path):
    code = "from realtime_anc.filters import AdaptiveFilter; AdaptiveFilter('nlms').process([1], [1])"
    subprocess.run(
        [sys.executable, "-c", code], check=True, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    )
    assert {path.name.partition("-")[0] for path in tmp_path.rglob("*.nbi")} == {"lms.nlms", "stage._run"}
