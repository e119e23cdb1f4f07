"""The cleaned signal of a stretch as a file: sound that any player plays, or an ECG's samples."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from realtime_anc.dsp.auto_level import CEILING, MOST_GAIN, FixedLevel, gain_for
from realtime_anc.errors import InputError, Notice
from realtime_anc.files.output import check_writable, staged
from realtime_anc.files.pieces import PIECE, Samples, gap
from realtime_anc.files.sidecar import Description
from realtime_anc.files.track import Track
from realtime_anc.files.write.sound import sound_writer
from realtime_anc.files.write.tracks import OutputTrack, merged_description
from realtime_anc.files.write.writers import check_output, write_tracks
from realtime_anc.review.playback import JOIN_PAUSE_S, Passage, Rendering
from realtime_anc.review.results import describe_passed, describe_result
from realtime_anc.review.review import Review
from realtime_anc.review.reviewed_track import ReviewedTrack

SOUND_FORMATS = {".wav": "PCM_16", ".mp3": "MPEG_LAYER_III", ".flac": "PCM_16", ".ogg": "VORBIS"}
SAMPLE_FORMATS = (".csv", ".edf", ".bdf", ".hea")

_MOST_GAIN = 10.0  # where no body sound was found


def check_excerpt(review: Review, path: Path, overwrite: bool) -> None:
    """Refuse a file that could not hold a review's signal, before any work is done."""
    suffix = path.suffix.lower()
    if suffix in SAMPLE_FORMATS:
        check_output(
            path, merged_description(_tracks(review, 0, review.seconds)), overwrite, review.recording.files
        )
    elif suffix not in SOUND_FORMATS:
        endings = ", ".join([".html", ".pdf", *SOUND_FORMATS, *SAMPLE_FORMATS])
        raise InputError(f"cannot export to {path}; end its name in {endings}")
    elif not review.settings.kind.is_played:
        raise InputError(f"an ECG is not sound; end the name in .pdf, {', '.join(SAMPLE_FORMATS)}")
    else:
        check_writable(path, overwrite, review.recording.files)


def write_excerpt(passage: Passage, path: Path) -> list[Notice]:
    """Write a passage as sound or as samples, and give any warnings.

    Where the recording joins two moments, the excerpt has a pause.
    """
    review = passage.review
    start_s = passage.start_s
    stop_s = passage.stop_s
    if path.suffix.lower() in SAMPLE_FORMATS:
        return write_tracks(path, _tracks(review, start_s, stop_s))
    rendering = Rendering(passage, ends_in_a_pause=False)
    level = FixedLevel(rendering.rate, export_gain(rendering))
    name = ", ".join(filter(None, (review.labels.site.capitalize(), review.name)))
    title = f"{name}, {start_s:.1f}-{stop_s:.1f} s".encode(errors="replace").decode()
    changes = ", half speed" if passage.slower > 1 else ""
    changes += f", pitch times {passage.higher}" if passage.higher > 1 else ""
    cleaning = review.main.cleaning_text(passage.layer)
    comment = f"Cleaned by realtime-anc: {cleaning}{changes}. Not for diagnosis."
    coding = path.suffix[1:].upper(), SOUND_FORMATS[path.suffix.lower()]
    with staged(path) as draft, sound_writer(draft, int(rendering.rate), 1, *coding, title, comment) as file:
        for block in rendering.blocks(PIECE // 8):
            file.write(level.process(block))
    return []


def export_gain(rendering: Rendering) -> float:
    """Find the one gain for an exported sound: as much as its peak allows.

    A knock must not keep a faint heart faint, so the beats' own peak counts too.
    """
    peak = max(float(np.abs(block).max()) for block in rendering.blocks()) or 1
    if rendering.passage.auto_level and (body_peak := rendering.passage.review.body_peak):
        wanted = gain_for(body_peak)
        return max(min(MOST_GAIN, CEILING / peak), wanted if wanted > 1 else 0)
    return min(_MOST_GAIN, CEILING / peak)


def _description(track: ReviewedTrack) -> Description:
    result = describe_result(track.track, track.settings, track.leads)
    return replace(result, processing=track.cleaning_text().replace("–", "-"))


def _tracks(review: Review, start_s: float, stop_s: float) -> list[OutputTrack]:
    """Give the cleaned tracks, and any others as they are. All of them pause where one has a join."""
    edges_s = [start_s, *review.recording.joins_between(start_s, stop_s), stop_s]

    def output(track: Track, description: Description, read: Callable[[int, int], Samples]) -> OutputTrack:
        edges = [min(round(edge_s * track.rate), track.frames) for edge_s in edges_s]
        pause = round(JOIN_PAUSE_S * track.rate)

        def pieces() -> Iterator[Samples]:
            for leg, (first, last) in enumerate(pairwise(edges)):
                yield from gap(pause if leg else 0, track.primaries)
                yield from (read(at, min(at + PIECE, last)) for at in range(first, last, PIECE))

        frames = edges[-1] - edges[0] + pause * (len(edges) - 2)
        places = track.picks[: track.primaries] or range(track.primaries)
        return OutputTrack(replace(description, start_s=start_s), frames, pieces(), places)

    def cleaned(track: ReviewedTrack, first: int, stop: int) -> Samples:
        return track.read("cleaned", first, stop).T.astype(float)

    def raw(track: Track, first: int, stop: int) -> Samples:
        return next(track.blocks(stop - first, first))

    def passed(track: Track) -> Description:
        return replace(describe_passed(track), channels=review.shown_channels(track))

    return [
        *(output(each.track, _description(each), partial(cleaned, each)) for each in review.tracks),
        *(output(each, passed(each), partial(raw, each)) for each in review.recording.others),
    ]
