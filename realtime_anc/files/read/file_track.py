"""Makes a track of the chosen channels of one file, and perhaps of references from others."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from realtime_anc.errors import InputError, Notice, channel_remedy
from realtime_anc.files.annotations import Annotations
from realtime_anc.files.channels import Role, check_reference_count, choose_channels
from realtime_anc.files.history import CLEANED_BEFORE
from realtime_anc.files.pieces import Samples, gap, side_by_side
from realtime_anc.files.read.formats import read_failure
from realtime_anc.files.read.selection import Calibration
from realtime_anc.files.read.source import Source
from realtime_anc.files.track import Track
from realtime_anc.kinds import ECG

SAME_RATE = 1e-6  # the share by which two rates may differ


@dataclass
class Part:
    """The channels that a track takes from one file. They have one rate and one length."""

    source: Source
    picks: Sequence[int]

    def __post_init__(self) -> None:
        self.rate, self.frames = self.source.extent(self.picks[0])
        if not self.frames:
            raise InputError(f"{self.source.path} holds no samples; record or copy it again")
        names = self.source.names
        for pick in self.picks:
            self.source.check(pick)
            rate, frames = self.source.extent(pick)
            if rate == self.rate and frames != self.frames:
                raise InputError(
                    f"in {self.source.path}, {names[pick]} has another length; choose channels that have one"
                )
            if rate != self.rate:
                raise InputError(
                    f"in {self.source.path}, {names[self.picks[0]]} is at {self.rate:g} Hz and {names[pick]} "
                    f"at {rate:g} Hz",
                    channel_remedy(
                        "choose channels that have one rate, or --reference none",
                        "choose channels that have one rate, or tick no “Reference”",
                    ),
                )

    def pieces(self, start: int, stop: int) -> Iterator[Samples]:
        """Yield exactly the frames from `start` to `stop`. Those past the file's end are a gap."""
        at = start
        end = min(stop, self.frames)
        try:
            for piece in self.source.samples(self.picks, start) if at < end else ():
                yield piece[: end - at]
                at += len(piece)
                if at >= end:
                    break
        except OSError as error:
            raise read_failure(self.source.path, error) from None
        if at < end:
            raise InputError(
                f"{self.source.path} ends after {at} of its {self.frames} frames; it is damaged or was "
                "changed while being read, so copy it again"
            )
        yield from gap(stop - max(start, end), len(self.picks))


class FileTrack(Track):
    """A track that is read from files.

    Its first `primaries` channels are of that `kind`, one of `channel_kinds.KINDS`.
    """

    def __init__(self, parts: list[Part], kind: str, primaries: int) -> None:
        first = parts[0]
        source = parts[0].source
        self.parts = parts
        self.primaries = primaries
        self.name = source.path.name
        self.rate = float(first.rate)
        self.frames = first.frames
        self.picks = tuple(first.picks)
        channels = [part.source.channels[pick] for part in parts for pick in part.picks]
        self.channels = (*(replace(each, kind=kind) for each in channels[:primaries]), *channels[primaries:])
        if kind == ECG.name:
            self.likely_mode = "ecg"
            self.full_scale = None if source.is_float else source.full_scale  # it may hold mV or counts
        else:
            self.likely_mode = None if source.mode == "ecg" else source.mode
            self.full_scale = source.full_scale
        self.notices = list(chain.from_iterable(part.source.notices_for(part.picks) for part in parts))
        self.files = tuple(chain.from_iterable(part.source.files for part in parts))
        self.joins = tuple(frame for frame in source.joins_of(self.picks[0]) if 0 < frame < self.frames)
        self.seeks_quickly = all(part.source.seeks_quickly for part in parts)
        self.earlier_processing = source.processing_of(self.picks[0])
        if self.history.cautions:
            self.notices.append(Notice(CLEANED_BEFORE, f"{self.name} was cleaned before: {self.history}"))
        self._factor = 1.0  # of the primaries
        check_reference_count(self.references)

    def calibrate(self, calibration: Calibration) -> None:
        """Invert the primaries, or give them a unit."""
        if calibration.is_inverted:
            self._factor *= -1
        if calibration.unit:
            self._factor *= calibration.gain
            self.full_scale = self.full_scale and self.full_scale * calibration.gain
            leads = (replace(each, unit=calibration.unit) for each in self.channels[: self.primaries])
            self.channels = (*leads, *self.channels[self.primaries :])

    def annotations(self) -> Annotations:
        source = self.parts[0].source
        try:
            return source.annotations(self.rate)
        except OSError as error:
            raise read_failure(source.path, error) from None

    def blocks(self, size: int = 65_536, start: int = 0) -> Iterator[Samples]:
        for block in side_by_side([part.pieces(start, self.frames) for part in self.parts], size):
            block[np.isinf(block)] = np.nan
            if self._factor != 1:
                block[:, : self.primaries] *= self._factor
            yield block


def second_file(source: Source, first: Part) -> Part:
    """Pick all the signals in a second file, as references for the first."""
    path = source.path
    if source.path.samefile(first.source.path):
        raise InputError(f"{path} cannot be its own reference, which would cancel it; give a channel number")
    picks = [index for index, role in enumerate(source.roles) if role not in (Role.NO_SIGNAL, Role.OTHER)]
    part = Part(source, picks or choose_channels(source.names, None, [], owner=path.name, roles=source.roles))
    if not math.isclose(part.rate, first.rate, rel_tol=SAME_RATE):
        raise InputError(
            f"{path} is at {part.rate:g} Hz and {first.source.path} at {first.rate:g} Hz; a reference has "
            "to be recorded together with the primary, at the same rate"
        )
    if part.frames != first.frames:
        source.warn(
            "length-mismatch",
            f"has {part.frames} frames and {first.source.path.name} {first.frames}; they are taken to start "
            "together, and cancelling fails if they did not",
        )
    return part
