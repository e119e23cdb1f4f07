"""What the demo leaves behind where it cannot be seen or heard."""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from realtime_anc.devices.demo import DemoSignal
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.errors import InputError
from realtime_anc.files.output import check_writable, staged
from realtime_anc.native.cache import is_writable
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings

_NAMES = ("before.wav", "after.wav", "removed-noise.wav")
_SETTLING_S = 2


def demo_folder(chosen: Path | None, overwrite: bool) -> Path:
    """The chosen folder, checked; or the name of a new one, so that a second demo replaces nothing."""
    if chosen is None:
        here = Path() if is_writable(Path()) else Path(tempfile.gettempdir())
        names = itertools.chain(["realtime-anc-demo"], (f"realtime-anc-demo-{n}" for n in itertools.count(2)))
        return next(here / name for name in names if not (here / name).exists())
    if not is_writable(chosen):
        raise InputError(f"cannot write into {chosen}; give another folder")
    for name in _NAMES:
        check_writable(chosen / name, overwrite)
    return chosen


def write_demo_files(signal: DemoSignal, settings: Settings, folder: Path) -> tuple[float, list[Path]]:
    """Returns the gain in signal-to-noise ratio in dB, and the files."""
    band_only = replace(settings, algorithm="bypass", parameters={}, mains="off", despike=False, suppress=0)
    after = _through(settings, signal.samples, signal.rate)
    before = _through(band_only, signal.samples[:, :1], signal.rate)
    wanted = _through(band_only, signal.clean[:, None], signal.rate)
    folder.mkdir(parents=True, exist_ok=True)
    for name, samples in zip(_NAMES, (signal.samples[:, 0], after, before - after), strict=True):
        with staged(folder / name) as draft:
            soundfile.write(
                draft, samples, round(signal.rate), "PCM_16" if settings.kind.is_played else "FLOAT"
            )
    scored = slice(round(_SETTLING_S * signal.rate), None)
    gain_db = 20 * np.log10((before - wanted)[scored].std() / (after - wanted)[scored].std())
    return float(gain_db), [folder / name for name in _NAMES]


def _through(settings: Settings, frames: Floats, rate: float) -> Floats:
    return np.concatenate(list(clean_blocks(Chain(rate, settings, frames.shape[1] - 1), [frames])))
