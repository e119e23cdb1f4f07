"""A stretch's sound as a page holds it: cleaned and raw, at one gain."""

import base64
import io
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import soundfile
from scipy.signal import resample_poly

from realtime_anc.dsp.auto_level import CEILING, FixedLevel
from realtime_anc.native.memory import Floats
from realtime_anc.review.excerpt import export_gain
from realtime_anc.review.playback import Passage, Rendering

_RATE = 8000  # the lowest that every browser plays
_VOLUME = 0.5  # It is put into the samples, because iOS ignores a player's own.
_LOSSLESS_BYTES = 370_000  # for a stretch; with their pictures, four then stay under 3 MB
_MP3 = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.7}
_LANDMARK_SAMPLES = 256
_LIMITED = 1.2  # of the ceiling; the limiter visibly flattens a sound that would pass this

PEAK = _VOLUME * CEILING


@dataclass(frozen=True)
class Sounds:
    cleaned: str  # a `data:` address
    raw: str
    is_lossless: bool
    gain: float  # from the recording's samples to these
    for_script: dict[str, Any]  # what `recording.js` needs to give each decoded sample its time


def sounds_of(passage: Passage) -> Sounds:
    """Encode a stretch as FLAC, or as MP3 where that would be too large."""
    renderings = [
        Rendering(replace(passage, layer=layer), ends_in_a_pause=False) for layer in ("cleaned", "raw")
    ]
    gain = export_gain(renderings[0])
    plain = [_resampled(each) for each in renderings]
    sounds = [_VOLUME * FixedLevel(_RATE, gain).process(each) for each in plain]
    files = [_encoded(sound, format="FLAC", subtype="PCM_16") for sound in sounds]
    is_lossless = sum(map(len, files)) <= _LOSSLESS_BYTES
    if not is_lossless:
        files = [_encoded(sound, **_MP3) for sound in sounds]
    kind = "audio/flac" if is_lossless else "audio/mpeg"
    cleaned, raw = (f"data:{kind};base64,{base64.b64encode(file).decode()}" for file in files)
    for_script = {
        "rate": _RATE,
        "legs": _legs(renderings[0]),
        "landmarks": [None if is_lossless else _landmark(sound) for sound in sounds],
        "areLimited": [bool(gain * np.abs(each).max() > _LIMITED * CEILING) for each in plain],
    }
    return Sounds(cleaned, raw, is_lossless, _VOLUME * gain * passage.review.listening_scale, for_script)


def _resampled(rendering: Rendering) -> Floats:
    return np.asarray(
        resample_poly(np.concatenate(list(rendering.blocks()))[:, 0], _RATE, int(rendering.rate))
    )


def _encoded(sound: Floats, **coding: object) -> bytes:
    soundfile.write(file := io.BytesIO(), sound, _RATE, **coding)
    return file.getvalue()


def _legs(rendering: Rendering) -> list[dict[str, float]]:
    """List the stretches between joins, each with its first sample. A pause lies between them."""
    passage = rendering.passage
    joins_s = passage.review.main.track.joins_between(passage.start_s, passage.stop_s)
    return [
        {
            "startS": start_s,
            "stopS": stop_s,
            "first": round(rendering.frame_at(start_s) * _RATE / rendering.rate),
        }
        for start_s, stop_s in pairwise([passage.start_s, *joins_s, passage.stop_s])
    ]


def _landmark(sound: Floats) -> dict[str, Any]:
    """Quote the samples around the loudest one. They find any lead-in that a decoder leaves on an MP3."""
    first = max(0, int(np.abs(sound).argmax()) - _LANDMARK_SAMPLES // 2)
    return {"first": first, "samples": sound[first : first + _LANDMARK_SAMPLES].round(4).tolist()}
