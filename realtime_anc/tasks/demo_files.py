"""Writes the sound files that the demo leaves where it cannot be seen or heard."""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from realtime_anc.devices.demo import DemoTrack
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.denoiser import clean_blocks
from realtime_anc.errors import InputError
from realtime_anc.files.output import staged
from realtime_anc.files.write.sound import sound_writer
from realtime_anc.native.cache import is_writable
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings

_NAMES = ("before.wav", "after.wav", "removed-noise.wav")
_SETTLING_S = 2


def demo_files(chosen: Path | None) -> list[Path]:
    """Name the demo's files: in the chosen folder, or in a new one so that a second demo replaces nothing."""
    if chosen is None:
        here = Path() if is_writable(Path()) else Path(tempfile.gettempdir())
        names = itertools.chain(["realtime-anc-demo"], (f"realtime-anc-demo-{n}" for n in itertools.count(2)))
        chosen = next(here / name for name in names if not (here / name).exists())
    elif not is_writable(chosen):
        raise InputError(f"cannot write into {chosen}; give another folder")
    return [chosen / name for name in _NAMES]


def write_demo_files(track: DemoTrack, settings: Settings, paths: list[Path]) -> float:
    """Write the demo before and after cleaning, and the noise that was removed.

    Returns the gain in signal-to-noise ratio, in dB.
    """
    band_only = replace(settings, algorithm="bypass", parameters={}, mains="off", despike=False, suppress=0)
    after = _through(settings, track.samples, track.rate)
    before = _through(band_only, track.samples[:, :1], track.rate)
    wanted = _through(band_only, track.clean[:, None], track.rate)
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    for path, samples in zip(paths, (track.samples[:, 0], after, before - after), strict=True):
        subtype = "PCM_16" if settings.kind.is_played else "FLOAT"
        with staged(path) as draft, sound_writer(draft, round(track.rate), 1, "WAV", subtype) as file:
            file.write(samples)
    scored = slice(round(_SETTLING_S * track.rate), None)
    gain_db = 20 * np.log10((before - wanted)[scored].std() / (after - wanted)[scored].std())
    return float(gain_db)


def _through(settings: Settings, frames: Floats, rate: float) -> Floats:
    return np.concatenate(list(clean_blocks(Chain(rate, settings, frames.shape[1] - 1), [frames])))
