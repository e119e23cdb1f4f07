"""The cleaned signal of a stretch as a file: sound that any player plays, or an ECG's samples."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile

from realtime_anc.dsp.ear import CEILING
from realtime_anc.engine.processing import described
from realtime_anc.errors import InputError, Notice
from realtime_anc.files.channels import Role
from realtime_anc.files.output import staged
from realtime_anc.files.pieces import PIECE, Samples, gap
from realtime_anc.files.read.audio import native_name
from realtime_anc.files.sidecar import Description
from realtime_anc.files.write.writers import check_output, check_replaceable, write_signal
from realtime_anc.tasks.review.playback import JOIN_PAUSE_S, Passage, Rendering
from realtime_anc.tasks.review.review import Review

SOUND_FORMATS = {".wav": "PCM_16", ".mp3": "MPEG_LAYER_III", ".flac": "PCM_16", ".ogg": "VORBIS"}
SAMPLE_FORMATS = (".csv", ".edf", ".bdf", ".hea")

_MOST_GAIN = 10.0


def check_excerpt(review: Review, path: Path, overwrite: bool) -> None:
    suffix = path.suffix.lower()
    if suffix in SAMPLE_FORMATS:
        check_output(path, _description(review, 0), overwrite, review.signal.files)
    elif suffix not in SOUND_FORMATS:
        raise InputError(
            f"cannot export to {path}; end its name in .pdf, {', '.join([*SOUND_FORMATS, *SAMPLE_FORMATS])}"
        )
    elif not review.settings.kind.is_played:
        raise InputError(f"an ECG is not sound; end the name in .pdf, {', '.join(SAMPLE_FORMATS)}")
    else:
        check_replaceable(path, overwrite, review.signal.files)


def write_excerpt(review: Review, start_s: float, stop_s: float, path: Path) -> list[Notice]:
    """Where the recording joins two moments, the excerpt has a pause."""
    if path.suffix.lower() in SAMPLE_FORMATS:
        return write_signal(path, _description(review, start_s), _samples(review, start_s, stop_s))
    rendering = Rendering(Passage(review, start_s, stop_s), ends_in_a_pause=False)
    peak = max(float(np.abs(block).max()) for block in rendering.blocks())
    gain = min(_MOST_GAIN, CEILING / (peak or 1))
    try:
        with (
            staged(path) as draft,
            soundfile.SoundFile(
                native_name(draft), "w", int(rendering.rate), 1, SOUND_FORMATS[path.suffix.lower()]
            ) as file,
        ):
            file.title = f"{review.signal.name}, {start_s:.1f}-{stop_s:.1f} s".encode(
                errors="replace"
            ).decode()
            file.comment = f"Cleaned by realtime-anc: {described(review.settings)}. Not for diagnosis."
            for block in rendering.blocks(PIECE // 8):
                file.write(gain * block)
    except (soundfile.LibsndfileError, ValueError, AssertionError) as error:
        raise InputError(f"cannot write {path} ({error}); free some space, or write a .wav") from None
    return []


def _description(review: Review, start_s: float) -> Description:
    roles, processing = [Role.CLEANED] * len(review.leads), described(review.settings).replace("–", "-")
    return Description(
        review.rate, review.settings.mode, review.leads, roles, processing=processing, start_s=start_s
    )


def _samples(review: Review, start_s: float, stop_s: float) -> Iterator[Samples]:
    start, stop, count = round(start_s * review.rate), round(stop_s * review.rate), len(review.leads)
    for first, last in pairwise(
        [start, *(join for join in review.signal.joins if start < join < stop), stop]
    ):
        yield from gap(round(JOIN_PAUSE_S * review.rate) * (first > start), count)
        for at in range(first, last, PIECE):
            yield review.store.read(at, min(at + PIECE, last))[:, count:].astype(float)
