"""Defines and checks the settings of the cleaning chain. It imports nothing heavy."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real

from realtime_anc.errors import InputError, Remedy, unknown
from realtime_anc.kinds import ECG, MODES, Kind

MAX_REFERENCES = 8
MAX_LIVE_LEADS = 16
MAX_LIVE_TRACKS = 4
MAX_DEVICE_CHANNELS = 64
MAX_RATE = 192_000
MAX_REFERENCE_DELAY_MS = 10.0
FAIR_ECG_RATE = 90  # below it the QRS is too coarsely sampled, and hum folds into the ECG's own band
MAX_PITCH_RAISE_HZ = 500
GENTLE, STRONG = 0.5, 1.0  # strengths of the suppressor
HIGHER_HZ = 250  # the usual amount by which the pitch is raised
START_VOLUME = 50  # percent; -10 dB
DESPIKED = "despiked, which erases pacemaker spikes"
MAINS_CHOICES = ("auto", "50", "60", "off")

_AS_AN_ECG = Remedy("for an ECG use --mode ecg", "for an ECG choose ECG")

BANDS = {
    "bell": (20.0, 200.0),
    "diaphragm": (100.0, 500.0),
    "extended": (20.0, 1000.0),
    "lung": (100.0, 2000.0),
    "monitor": (0.5, 40.0),
    "diagnostic": (0.05, 150.0),
}


Band = str | tuple[float, float] | None


@dataclass(frozen=True)
class Settings:
    """What the chain is asked to do. Making one checks its values.

    `None` for `band` or `mains` is the mode's default. The algorithm's name and parameters are checked later,
    by the registry of filters.
    """

    mode: str = "heart"
    algorithm: str = "auto"
    parameters: Mapping[str, float] = field(default_factory=dict)
    band: Band = None
    mains: str | int | None = None
    despike: bool = False
    suppress: float = 0.0
    reference_delay_ms: float = 2.0  # how late the reference may be; the chain waits this long
    offline: bool = False  # for whole recordings: the chain may look ahead

    def __post_init__(self) -> None:
        if self.mode not in list(MODES):
            raise unknown("mode", self.mode, MODES)
        if self.mains_choice not in MAINS_CHOICES:
            raise unknown("mains setting", self.mains, MAINS_CHOICES)
        check_range("suppress", self.suppress, 0, 1)
        check_range("reference_delay_ms", self.reference_delay_ms, 0, MAX_REFERENCE_DELAY_MS)
        if not isinstance(self.algorithm, str):
            raise InputError(f"algorithm must be a name, such as 'auto', not {self.algorithm!r:.40}")
        parameters_from(self.parameters)
        _ = self.band_hz  # raises if the band is not valid

    def in_mode(self, mode: str) -> "Settings":
        """Switch to another mode. A named band that the new mode does not offer gives way to its default."""
        settings = replace(self, mode=mode)
        is_foreign = isinstance(self.band, str) and self.band in BANDS.keys() - MODES[mode].bands
        return replace(settings, band=None) if is_foreign and mode != self.mode else settings

    def for_tracks(self, kinds: Sequence[Kind]) -> tuple["Settings", ...]:
        """Give each track of a recording its settings. Tracks that are all of one kind get these."""
        if len(set(kinds)) == 1:
            return (self,) * len(kinds)
        return tuple(self.for_mixed_recording("ecg" if kind is ECG else self.mode) for kind in kinds)

    def for_mixed_recording(self, mode: str) -> "Settings":
        """Adapt these settings to the sound or to the ECG of a recording that has both.

        A named band goes to the mode that offers it. Edges in hertz go to the sound.
        """
        if isinstance(self.band, str) and self.band in BANDS:
            fits = self.band in MODES[mode].bands
        else:
            fits = self.band == "off" or MODES[mode].kind is not ECG
        return replace(self, mode=mode, band=self.band if fits else None)

    @property
    def kind(self) -> Kind:
        return MODES[self.mode].kind

    @property
    def is_suppressing(self) -> bool:
        return self.suppress > 0

    def with_band_alone(self) -> "Settings":
        """Switch off all cleaning but the band filter."""
        return replace(self, algorithm="bypass", parameters={}, mains="off", despike=False, suppress=0.0)

    def for_averaging(self) -> "Settings":
        """Leave out the suppressor, and any band that hides a part of the beat."""
        hides_nothing = self.band == "off" or self.band_hz == replace(self, band=None).band_hz
        return replace(self, suppress=0.0, band=self.band if hides_nothing else None)

    def subtracts(self, has_reference: bool) -> bool:
        """Whether the canceller acts.

        Without a reference, a published algorithm may still work, as a line enhancer.
        """
        return self.algorithm != "bypass" and (has_reference or self.algorithm != "auto")

    def removes_noise(self, has_reference: bool) -> bool:
        """Whether anything but the band filter acts."""
        has_filters = self.mains_choice != "off" or self.despike
        return self.subtracts(has_reference) or has_filters or self.is_suppressing

    @property
    def mains_choice(self) -> str:
        """The setting of the mains filter that holds, as one of `MAINS_CHOICES`."""
        return self.kind.mains if self.mains is None else str(self.mains)

    @property
    def band_hz(self) -> tuple[float, float] | None:
        """The band's edges, or `None` when it is off."""
        band = MODES[self.mode].bands[0] if self.band is None else self.band
        if isinstance(band, str):
            if band == "off":
                return None
            return BANDS.get(band) or _checked_edges(_parse_edges(band))
        return _checked_edges(band)

    @property
    def narrower_band(self) -> str | None:
        """The mode's narrow band, if it would keep out more than the present one."""
        name = MODES[self.mode].narrow_band
        edges = self.band_hz
        return name if edges is None or edges[1] > BANDS[name][1] else None

    def check_rate(self, rate: float) -> None:
        """Raise `InputError` unless this mode can work at that sample rate."""
        lowest = self.kind.lowest_rate
        if not (isinstance(rate, Real) and lowest <= rate <= MAX_RATE):
            may_be_ecg = isinstance(rate, Real) and ECG.lowest_rate <= rate < lowest
            remedy = _AS_AN_ECG if may_be_ecg else Remedy("check the rate, or resample", "check the rate")
            shown = rate if isinstance(rate, Real) else repr(rate)
            raise InputError(f"{self.mode} mode takes rates of {lowest}-{MAX_RATE} Hz, not {shown}", remedy)


def strength_name(suppress: float) -> str:
    """Name a strength of the suppressor, in the one word that the window, paper and the pages all use."""
    return {GENTLE: "Gentle", STRONG: "Strong"}.get(suppress, f"Strength {suppress:g}")


def described(settings: Settings, is_cancelling: bool = True) -> str:
    """Say in words what those settings do to a signal."""
    parts = []
    if settings.suppress and is_cancelling:
        parts.append(f"{strength_name(settings.suppress)} (suppressor {settings.suppress:g})")
    parts.append("band {:g}–{:g} Hz".format(*settings.band_hz) if settings.band_hz else "no band filter")
    cancelling = f"algorithm {settings.algorithm}, mains {settings.mains_choice}"
    parts.append(cancelling if is_cancelling else "cancelling off")
    if settings.despike:
        parts.append(DESPIKED)
    return ", ".join(parts)


def parameters_from(given: object) -> dict[str, float]:
    """Check that an algorithm's parameters are names with numbers. `None` stands for none."""
    if given is None:
        return {}
    if not (isinstance(given, Mapping) and all(isinstance(value, Real) for value in given.values())):
        raise InputError(f"parameters must be names with numbers, such as {{'mu': 0.01}}, not {given!r:.40}")
    return dict(given)


def check_range(name: str, value: object, lowest: float, highest: float) -> None:
    """Raise `InputError` unless a value is a number from `lowest` to `highest`."""
    if not (isinstance(value, Real) and lowest <= float(value) <= highest):
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")


def _parse_edges(text: str) -> tuple[float, float]:
    edges = re.fullmatch(r"\s*(\d*\.?\d+)\s*-\s*(\d*\.?\d+)\s*", text)
    if not edges:
        raise unknown("band", text, [*BANDS, "off", "LOW-HIGH in Hz"])
    return float(edges[1]), float(edges[2])


def _checked_edges(edges: tuple[float, float]) -> tuple[float, float]:
    try:
        low, high = map(float, edges)
    except (TypeError, ValueError):
        raise InputError(f"band {edges!r} is neither a name nor two frequencies; try (20, 600)") from None
    if not 0 <= low < high < math.inf:
        raise InputError(f"band {low:g}-{high:g} is empty; give LOW-HIGH in Hz, such as 20-600")
    return low, high
