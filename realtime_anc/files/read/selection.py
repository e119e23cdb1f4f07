"""What the user has said about how to read a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Selection:
    """Channels are named as they are typed: by a number from 1, or a name. `None` leaves it to the file."""

    mode: str | None = None  # an ECG's leaves any sound out
    is_sound_alone: bool = False  # a sound's mode leaves any ECG out, as when that mode was typed
    primary: str | None = None  # one channel, a list with commas, or `all`
    reference: tuple[str, ...] | None = None  # channels, second files, or `none`
    kinds: tuple[str, ...] = ()  # as `--kinds` takes them
    rate: float | None = None  # for a file that does not say
    decimal: str | None = None  # "point" or "comma", for a table that leaves it in doubt
