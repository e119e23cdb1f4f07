"""The page's sounds and spectrograms, as `data:` addresses."""

import base64
import io
from collections.abc import Sequence

import numpy as np
import soundfile
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.image import imsave
from scipy.signal import resample_poly

from realtime_anc.dsp.auto_level import FixedLevel
from realtime_anc.native.memory import Floats
from realtime_anc.review.excerpt import export_gain
from realtime_anc.review.picture.model import Spectrum
from realtime_anc.review.playback import Rendering

_RATE = 8000  # the lowest that every browser plays
_LOSSLESS_BYTES = 420_000  # for a take; four then stay under 3 MB
_SHADES = LinearSegmentedColormap.from_list("", ("#ffffff", "#cdebe4", "#4db6a6", "#11607a", "#101c48"))


def sound_addresses(renderings: Sequence[Rendering]) -> list[str]:
    """All have the first one's gain. FLAC, or MP3 where that would be too large."""
    gain, sounds = export_gain(renderings[0]), []
    for rendering in renderings:
        sound = resample_poly(np.concatenate(list(rendering.blocks()))[:, 0], _RATE, int(rendering.rate))
        sounds.append(FixedLevel(_RATE, gain).process(sound))
    lossless = [_encoded(sound, format="FLAC", subtype="PCM_16") for sound in sounds]
    if sum(map(len, lossless)) <= _LOSSLESS_BYTES:
        return [_address("audio/flac", data) for data in lossless]
    lossy = (
        _encoded(sound, format="MP3", bitrate_mode="CONSTANT", compression_level=0.7) for sound in sounds
    )
    return [_address("audio/mpeg", data) for data in lossy]


def spectrum_address(spectrum: Spectrum) -> str:
    imsave(
        picture := io.BytesIO(),
        spectrum.shades,
        vmin=0,
        vmax=255,
        cmap=_SHADES,
        format="jpeg",
        origin="lower",
    )
    return _address("image/jpeg", picture.getvalue())


def _encoded(sound: Floats, **coding: object) -> bytes:
    soundfile.write(file := io.BytesIO(), sound, _RATE, **coding)
    return file.getvalue()


def _address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
