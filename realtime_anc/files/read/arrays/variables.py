"""Turns a file's variables into channels: which are signals, what they are called, and at what rate."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.channels import Role, role_of
from realtime_anc.files.pieces import PIECE, Samples
from realtime_anc.files.read.arrays.loading import Variables
from realtime_anc.files.read.packed import check_limit
from realtime_anc.files.read.source import MOST_UNNAMED, Source
from realtime_anc.files.read.text import clock
from realtime_anc.files.read.text.layout import MAX_COLUMNS
from realtime_anc.files.read.text.preamble import rates_in
from realtime_anc.files.units import SECONDS, unit_named
from realtime_anc.kinds import ECG
from realtime_anc.settings import MAX_RATE


def _named(pattern: str) -> re.Pattern[str]:
    """Compile a pattern for a variable's name, in any case and inside any structure."""
    return re.compile(rf"(?:.*\.)?(?:{pattern})", re.IGNORECASE)


_RATE = _named(
    r"(?:\w+_)?(?:f_?s|sr)(?:_\w+)?|s(?:rate|freq)|fsamp\w*|freq(?:uency)?|hz|rate|\w*sampl\w*(?:rate|freq\w*)"
)
_INTERVAL = _named(r"dt|ts|isi|\w*sampl\w*(?:interval|period|time)")
_TIME = _named(r"t|tm|ts|t_\w+|\w*time\w*|n?seq")
_LABELS = _named(r"labels?|leads?|titles|(?:ch\w*|sig\w*|lead)_?(?:names?|labels?)|channels")
_UNITS = _named("units?")
_INTERVAL_UNIT = _named(r"\w+_units?")
_ANY_LABEL = re.compile("|".join(each.pattern for each in (_LABELS, _UNITS, _INTERVAL_UNIT)), re.IGNORECASE)
_MOST_SIGNALS = 2000
_THE_SIGNAL = _named(r"sig(?:nals?)?|data|val|wavedata|samples|audio|sound")
_LONGEST_NAME = 200
_FEWEST = 16  # values in a signal


class ArraySource(Source):
    """The vectors and matrices of a MATLAB, NumPy or HDF5 file, with a channel for each signal."""

    def __init__(self, path: Path, variables: Variables, rate: float | None) -> None:
        super().__init__(path)
        self._labels = {
            name: array
            for name, array in variables.items()
            if array.dtype.kind in "US" and len(name) < _LONGEST_NAME and _ANY_LABEL.fullmatch(name)
        }
        self._columns: list[np.ndarray] = []
        self._owners: list[str] = []  # the variable that each channel comes from
        numeric = {
            name[-_LONGEST_NAME:]: array for name, array in variables.items() if array.dtype.kind in "fiu"
        }
        for name, array in numeric.items():
            if array.ndim in (1, 2) and max(array.shape) >= _FEWEST:
                self._add(name, array)
                check_limit(path, len(self._columns), _MOST_SIGNALS, "vectors")
        if all(role is Role.NO_SIGNAL for role in self.roles):
            raise InputError(
                f"{path} holds no vector or matrix of samples; save the signal as one, or as CSV"
            )
        self._demote_other_variables()
        self._rate = self._find_rate(numeric, rate)

    def extent(self, channel: int) -> tuple[float, int]:
        return self._rate, len(self._columns[channel])

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        for at in range(start, len(self._columns[picks[0]]), PIECE):
            yield np.column_stack([self._columns[pick][at : at + PIECE] for pick in picks]).astype(float)

    def _add(self, name: str, array: np.ndarray) -> None:
        """Add a channel for each signal in a vector or a matrix. Time runs along the longer side."""
        columns = np.atleast_2d(array if array.ndim == 1 or array.shape[0] < array.shape[1] else array.T)
        if len(columns) > MOST_UNNAMED:
            self.doubt = f"has {name} as {len(columns)} signals, as if each row were one beat"
        labels, units = (self._texts(pattern, len(columns)) for pattern in (_LABELS, _UNITS))
        for index, column in enumerate(columns[:MAX_COLUMNS]):
            may_be_time = bool(_TIME.fullmatch(name)) or (index == 0 and len(columns) > 1)
            is_time = may_be_time and clock.rises(column[:PIECE].astype(float))
            is_labelled = labels and not is_time and (len(columns) > 1 or _THE_SIGNAL.fullmatch(name))
            if is_labelled:
                title = labels[index]
            elif len(columns) == 1:
                title = name
            else:
                title = f"{name} {index + 1}"
            unit = units[index] if units and not is_time else None
            self.add_channel(title, unit, Role.NO_SIGNAL if is_time else role_of(title.replace(".", " ")))
            self._columns.append(column)
            self._owners.append(name)

    def _texts(self, pattern: re.Pattern[str], count: int) -> list[str]:
        """Find a variable of that many texts whose name fits the pattern, such as the channels' labels."""
        for name, array in self._labels.items():
            if array.size == count and pattern.fullmatch(name):
                return [
                    (text.decode(errors="replace") if isinstance(text, bytes) else str(text)).strip()
                    for text in array.flat
                ]
        return []

    def _demote_other_variables(self) -> None:
        """Find the variable that is the signal, and give the channels of the others the role `OTHER`.

        The signal is the variable that is named as one, or the only long one.
        """
        signals = [index for index, role in enumerate(self.roles) if role is not Role.NO_SIGNAL]
        longest = max(len(self._columns[index]) for index in signals)
        long = [index for index in signals if 2 * len(self._columns[index]) > longest]
        named = [index for index in long if self.roles[index] in (Role.ECG, Role.PRIMARY)]
        plain = [index for index in long if self.roles[index] is Role.UNKNOWN]
        likeliest = (
            named or [index for index in plain if _THE_SIGNAL.fullmatch(self._owners[index])] or plain or long
        )
        owners = {self._owners[index] for index in likeliest}
        if not named and len(owners) > 1:
            self.doubt = "holds several vectors, and none is named as the signal"
        length = len(self._columns[likeliest[0]])
        for index in signals:
            is_kin = self._owners[index] in owners or self.roles[index] is Role.REFERENCE
            if not (is_kin and len(self._columns[index]) == length):
                self.roles[index] = Role.OTHER

    def _find_rate(self, numeric: Variables, given: float | None) -> float:
        scalars = {
            name: float(array) for name, array in numeric.items() if array.ndim == 0 and 0 < array < math.inf
        }
        seconds = SECONDS.get(unit_named("".join(self._texts(_INTERVAL_UNIT, 1))) or "", 1.0)
        claims = [value for name, value in scalars.items() if _RATE.fullmatch(name)]
        claims += [
            round(1 / (value * seconds), 6) for name, value in scalars.items() if _INTERVAL.fullmatch(name)
        ]
        claims = [claim for claim in claims if ECG.lowest_rate <= claim <= MAX_RATE]
        return self.settle_rate(claims or self._rates_beside() or self._rates_of_times(), given)

    def _rates_beside(self) -> list[float]:
        """Read any rates from a text file of the same name, where PhysioBank's export has its header."""
        for beside in (self.path.with_suffix(".info"), self.path.with_suffix(".txt")):
            if beside.is_file():
                self.files.append(beside)
                with beside.open(encoding="utf-8", errors="replace") as file:
                    return sorted(
                        {rate for line in file.read(4096).splitlines() for rate in rates_in(line, ".")}
                    )
        return []

    def _rates_of_times(self) -> list[float]:
        """Work out the rate from the first column of times that is evenly spaced."""
        for name, column, role in zip(self.names, self._columns, self.roles, strict=True):
            if role is Role.NO_SIGNAL:
                steps = np.diff(column.astype(float))
                unit = SECONDS.get(unit_named(name.rpartition("_")[2]) or "", 1.0)
                rate = 1 / (steps.mean() * unit)
                if np.ptp(steps) < 0.9 * steps.mean() and ECG.lowest_rate <= rate <= MAX_RATE:
                    return [clock.rounded_rate(rate, np.ptp(steps) / steps.sum() + 1e-7)]
        return []
