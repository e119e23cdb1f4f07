"""The spectra and the filters, each against an independent statement of it."""

import numpy as np
import pytest
from scipy import signal

from realtime_anc.dsp.suppress.sound import bands, gains, spectra
from realtime_anc.native.layers import tanh
from realtime_anc.native.memory import layout, new_record
from realtime_anc.native.stage import Stage, kernel
from tests.stethoscopes import room

ANALYSER = layout(transform=spectra.TRANSFORM, spectrum=spectra.SPECTRUM)
FILTER = layout(fir=gains.fir_layout(0), gains=(np.float32, bands.BANDS))


@kernel(ANALYSER)
def analyse_all(state, primary, reference, out):
    for sample in primary:
        spectra.push_sample(state.spectrum, state.transform, sample)
    spectra.analyse(state.spectrum, state.transform)


@kernel(layout(unused=int))
def tanh_of_all(state, primary, reference, out):
    for n in range(len(primary)):
        out[n] = tanh(np.float32(primary[n]))


@kernel(FILTER)
def filter_all(state, primary, reference, out):
    for n in range(len(primary)):
        out[n] = gains.unwanted(state.fir, primary[n])
        if state.fir.phase == state.fir.hop:
            for band in range(bands.BANDS):
                state.gains[band] = reference[n]
            gains.set_gains(state.fir, state.gains, 1.0)


def test_gains_that_jump_under_loud_bass_make_no_clicks():
    state, bass = new_record(FILTER), np.sin(2 * np.pi * 40 * np.arange(32_000) / 8000)
    gains.tune_fir(state.fir, 8000, 0)
    taken = Stage(filter_all, state).run(bass, np.random.default_rng(0).random(len(bass)))
    hertz, power = signal.periodogram(taken, 8000, "hann")
    assert power[hertz > 800].sum() < 1e-7 * power.sum()  # a linear ramp leaves 4e-6


def test_the_quick_tanh_is_numpys():
    x = np.r_[np.linspace(-12, 12, 5001), -1e30, 1e30]
    assert Stage(tanh_of_all, new_record(layout(unused=int))).run(x, x) == pytest.approx(np.tanh(x), abs=1e-5)


@pytest.mark.parametrize("rate", [1000, 8000, 8820, 15_700])
def test_the_spectra_are_numpys(rate):
    state, sound = new_record(ANALYSER), room(1, rate)
    spectra.design_transform(state.transform, rate)
    Stage(analyse_all, state).run(sound, sound)
    transform = state.transform
    points, bins = transform["points"], transform["bins"]
    tilted = signal.lfilter([1, -1], [1, -transform["tilt_pole"]], sound)[-points:]
    shares = bands.band_shares(np.arange(bins) * rate / points)
    for name in ("short", "long"):
        power = np.abs(2 * np.fft.rfft(tilted * transform[f"{name}_window"][:points])[:bins]) ** 2
        assert state.spectrum[name] == pytest.approx(shares @ power / np.maximum(1, shares.sum(axis=1)))


@pytest.mark.parametrize("frames", [bands.REACH, bands.OFFLINE_REACH])
@pytest.mark.parametrize("rate", [1000, 8000, 8820])
def test_the_filters_add_up_to_a_delay_and_no_gains_can_amplify(rate, frames):
    filters = bands.band_filters(rate, frames)
    reach = filters.shape[1] // 2
    assert filters.sum(axis=0) == pytest.approx(signal.unit_impulse(2 * reach + 1, reach), abs=1e-9)
    responses = np.fft.rfft(np.roll(np.pad(filters, ((0, 0), (0, 4096))), -reach, axis=1)).real
    assert np.maximum(responses, 0).sum(axis=0).max() < 1.03
