"""Defines what every format's reader provides."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from realtime_anc.errors import InputError, Notice, Remedy, channel_remedy
from realtime_anc.files.annotations import Annotations
from realtime_anc.files.channels import Role, role_of
from realtime_anc.files.identity import read_sidecar
from realtime_anc.files.pieces import Samples, in_blocks
from realtime_anc.files.read.wraps import Wrap, find_wrap
from realtime_anc.files.track import Channel
from realtime_anc.files.units import usual_spelling

MOST_UNNAMED = 32  # channels; more are likely the samples of one beat

_AGREEMENT = 0.02  # the share by which two statements of a rate may differ
_EXAMINED_FOR_WRAPS = 1 << 20  # samples of all channels together


def give_a_rate(words: str) -> Remedy:
    """Ask for the sample rate. The `{}` in those words stands for the place where it is given."""
    return channel_remedy(words.format("--rate HZ"), words.format("“Sample rate”"))


class Source(ABC):
    """All the channels of one file, before any is chosen. Each format has a subclass."""

    doubt: str | None = None  # why the primary has to be named; it follows the file's name
    full_scale: float | None = None
    mode: str | None = None  # where the file says
    joins: tuple[int, ...] = ()  # as in `Track`
    processing = ""  # what the file says has been done to its signals
    seeks_quickly = True
    is_audio_format = False
    is_float = False  # an audio format that can hold samples past full scale

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]  # with those that it refers to
        self.channels: list[Channel] = []
        self.roles: list[Role] = []
        self.notices: list[Notice] = []
        self.kinds: dict[int, str] = {}  # of channels, where the file says
        self._wraps: dict[int, Wrap] = {}

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @property
    def choices(self) -> dict[int, str]:
        """The names of the channels that hold a signal, by their indices."""
        return {
            index: name for index, name in enumerate(self.names) if self.roles[index] is not Role.NO_SIGNAL
        }

    @abstractmethod
    def extent(self, channel: int) -> tuple[float, int]:
        """Give a channel's rate, and its length in frames with the gaps."""

    @abstractmethod
    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        """Yield frames x picks from frame `start`, in pieces of any modest size. The picks have one rate."""

    def samples(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        """Give what `read` does, with any counts that wrap around unwrapped."""
        wraps = [(column, self._wraps[pick]) for column, pick in enumerate(picks) if pick in self._wraps]
        for piece in self.read(picks, start):
            if wraps:
                piece = piece.copy()
            for column, wrap in wraps:
                piece[:, column] = wrap.undone(piece[:, column])
            yield piece

    def look_for_wraps(self) -> None:
        """Look for counts that wrap around, in the opening of each channel that may be a body signal."""
        groups: dict[object, list[int]] = {}
        for index in self.choices:
            with suppress(InputError):
                self.check(index)
                if self.roles[index] not in (Role.OTHER, Role.CLEANED):
                    groups.setdefault(self.extent(index), []).append(index)
        for picks in groups.values():
            with suppress(InputError, StopIteration):  # reading it in earnest will say what is wrong
                opening = next(iter(in_blocks(self.read(picks, 0), _EXAMINED_FOR_WRAPS // len(picks))))
                full_scale = None if self.is_float else self.full_scale
                wraps = {pick: find_wrap(opening[:, n], full_scale) for n, pick in enumerate(picks)}
                self._wraps |= {pick: wrap for pick, wrap in wraps.items() if wrap}
        if self._wraps:
            names = ", ".join(self.names[index] for index in self._wraps)
            cause = "as when signed and unsigned numbers are confused"
            self.warn("unwrapped", f"has counts that wrap around in {names}, {cause}; they are unwrapped")

    def check(self, channel: int) -> None:  # noqa: B027 (most formats have nothing to check)
        """Raise `InputError` if this channel cannot be used, although others may be."""

    def joins_of(self, channel: int) -> Sequence[int]:
        """List the frames of a channel that do not follow on from the one before."""
        return self.joins

    def processing_of(self, channel: int) -> str:
        """Give what the file, or its sidecar, says has been done to a channel."""
        with suppress(InputError):
            return str(read_sidecar(self.path).get("treatment", self.processing))
        return self.processing

    def notices_for(self, picks: Sequence[int]) -> list[Notice]:
        """List the warnings that concern a track of those channels."""
        return self.notices

    def annotations(self, rate: float) -> Annotations:
        """Read the file's start time and annotations, for a result that has this rate."""
        return Annotations()

    def add_channel(self, name: str, unit: str | None = None, role: Role | None = None) -> None:
        """Add a channel.

        One with no name is numbered, and one with no role gets that which its name implies.
        """
        name = name.strip() or f"channel {len(self.channels) + 1}"
        self.channels.append(Channel(name, usual_spelling(unit)))
        self.roles.append(role or role_of(name))

    def settle_rate(self, claims: Sequence[float], given: float | None) -> float:
        """Decide the rate, from the file's `claims`, the most trusted first, and the rate that the user gave.

        The user's rate wins. Without it, raises `InputError` if the claims are missing or disagree.
        """
        said = " and ".join(f"{claim:.7g} Hz" for claim in claims)
        if given:
            if not all(math.isclose(claim, given, rel_tol=_AGREEMENT) for claim in claims):
                self.warn(
                    "rate", f"says {said}, but is read at {given:g} Hz as was asked", give_a_rate("check {}")
                )
            return given
        if not claims:
            raise InputError(f"{self.path} does not say its sample rate", give_a_rate("give it with {}"))
        if not math.isclose(min(claims), max(claims), rel_tol=_AGREEMENT):
            raise InputError(
                f"{self.path} gives different rates, {said}", give_a_rate("give the right one with {}")
            )
        return claims[0]

    def join_blocks(self, joins: Sequence[int], rate: float) -> None:
        """Note the frames at which the file's later blocks begin, and warn that they are put end to end."""
        self.joins = tuple(joins)
        if joins:
            second = f"the second begins at {joins[0] / rate:.3f} s"
            self.warn("blocks", f"holds {len(joins) + 1} blocks, which are put end to end; {second}")

    def warn(self, code: str, message: str, remedy: Remedy | None = None) -> None:
        """Add a warning. Its message follows the file's name."""
        self.notices.append(Notice(code, f"{self.path.name} {message}", remedy))

    def warn_unfinished(self, seconds: float) -> None:
        """Warn that the file is not whole, and holds only that many seconds."""
        self.warn(
            "unfinished-file", f"was cut short or never closed; reading the {seconds:.2f} s that it holds"
        )
