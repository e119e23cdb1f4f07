"""Holds what the user has said about how to read a file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    """What turns a track's samples the right way up, and gives them a unit."""

    is_inverted: bool = False
    unit: str | None = None
    gain: float = 1.0  # from the file's values to that unit


@dataclass(frozen=True)
class Selection:
    """The user's choice of a file's channels, and of how to read them. `None` leaves a choice to the file.

    Channels are named as they are typed: by a number from 1, or a name.
    """

    mode: str | None = None  # "ecg" leaves any sound out
    is_sound_alone: bool = False  # a sound's mode leaves any ECG out, as when that mode was typed
    primary: str | None = None  # one channel, a list with commas, or `all`
    reference: tuple[str, ...] | None = None  # channels, second files, or `none`
    kinds: tuple[str, ...] = ()  # as `--kinds` takes them
    rate: float | None = None  # for a file that does not say
    decimal: str | None = None  # "point" or "comma", for a table that leaves it in doubt
    keeps_swapped_plugs: bool = False  # even if they are plainly swapped, since the rig is being checked
    ecg_calibration: Calibration = Calibration()  # as it was typed
    # A profile's calibrations, of its primary and of an ECG beside that. Our own recordings have had them.
    rig_calibrations: tuple[Calibration, ...] = ()
