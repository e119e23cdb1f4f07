"""Describes a rig: its device, its wiring, its cleaning and its budgets."""

import sys
from dataclasses import dataclass, field, replace

from realtime_anc.errors import InputError, Remedy
from realtime_anc.files.read.selection import Calibration, Selection
from realtime_anc.files.units import usual_spelling
from realtime_anc.settings import Settings, check_range

VIRTUAL = "virtual"
SERIAL_PREFIX = "serial:"
NO_OUTPUT = "none"
POLAR = "polar"
LSL_PREFIX = "lsl:"
MAX_BLOCK_SIZE = 16_384


def look_again(first: str = "") -> Remedy:
    """Send the user to the list of devices, after doing something `first`."""
    return Remedy(f"{first}see `realtime-anc devices`", f"{first}choose the source again")


@dataclass(frozen=True)
class Profile:
    """What a profile file holds, and what the flags override. `None` leaves the choice to the device."""

    name: str = "default"
    description: str = ""
    tested_on_hardware: bool = False

    device: str | None = None
    host_api: str | None = None
    output_device: str | None = None
    rate: float | None = None
    block_size: int | None = None
    slack_blocks: int = 1  # the worker's time for a block
    driver_latency_ms: float | None = None
    wasapi_exclusive: bool = False
    baud: int | None = None

    primary: str | None = None
    reference: tuple[str, ...] | None = None
    kinds: tuple[str, ...] = ()  # as `--kinds` takes them
    primary_gain_db: float = 0.0
    reference_gain_db: float = 0.0
    invert_primary: bool = False
    invert_reference: bool = False
    unit: str | None = None  # of the primary after its gain, for a board that has been calibrated

    ecg_device: str | None = None  # a second device, whose ECG goes beside the sound
    ecg_rate: float | None = None
    ecg_baud: int | None = None
    ecg_primary: str | None = None
    ecg_gain_db: float = 0.0
    ecg_unit: str | None = None
    ecg_delay_ms: float | None = None  # how much later than the sound it arrives

    settings: Settings = field(default_factory=Settings)

    max_latency_ms: float = 60.0
    max_latency_on_windows_ms: float | None = None  # WASAPI's shared mode adds 2 x 10 ms each way
    max_cpu: float = 0.5  # share of one core, for the whole process

    def __post_init__(self) -> None:
        limits = {
            "rate": (1, 1e6),
            "block_size": (1, MAX_BLOCK_SIZE),
            "slack_blocks": (1, 64),
            "driver_latency_ms": (0, 1000),
            "baud": (50, 20_000_000),
            "primary_gain_db": (-120, 120),
            "reference_gain_db": (-120, 120),
            "ecg_rate": (1, 1e6),
            "ecg_baud": (50, 20_000_000),
            "ecg_gain_db": (-120, 120),
            "ecg_delay_ms": (-1000, 1000),
            "max_latency_ms": (0, 1e9),
            "max_latency_on_windows_ms": (0, 1e9),
            "max_cpu": (0, 1e3),
        }
        for name, (lowest, highest) in limits.items():
            if (value := getattr(self, name)) is not None:
                check_range(name.replace("_", " "), value, lowest, highest)
        if self.device is not None and not self.device.strip():
            raise InputError("the device's name is empty", look_again())

    @property
    def latency_budget_ms(self) -> float:
        """The most latency that is allowed on this operating system."""
        own = self.max_latency_on_windows_ms if sys.platform == "win32" else None
        return self.max_latency_ms if own is None else own

    @property
    def scheme(self) -> str:
        """The device's name in lower case, up to and including its first colon."""
        return "".join((self.device or "").lower().partition(":")[:2])

    @property
    def is_serial(self) -> bool:
        return self.scheme == SERIAL_PREFIX

    @property
    def is_ecg_sensor(self) -> bool:
        return self.scheme in (SERIAL_PREFIX, POLAR, f"{POLAR}:", LSL_PREFIX)

    @property
    def is_sound_card(self) -> bool:
        return self.device != VIRTUAL and not self.is_ecg_sensor

    @property
    def ecg_profile(self) -> "Profile":
        """The profile of the second device, which delivers the ECG beside the sound."""
        return Profile(
            device=self.ecg_device,
            output_device=NO_OUTPUT,
            rate=self.ecg_rate,
            baud=self.ecg_baud,
            primary=self.ecg_primary,
            primary_gain_db=self.ecg_gain_db,
            unit=self.ecg_unit,
            settings=self.settings.for_mixed_recording("ecg"),
        )

    def selection(
        self, mode: str | None = None, decimal: str | None = None, is_sound_alone: bool = False
    ) -> Selection:
        """Say how to read a file with this profile's channels, rate and calibration."""
        own = Calibration(self.invert_primary, usual_spelling(self.unit), 10 ** (self.primary_gain_db / 20))
        beside = Calibration(unit=usual_spelling(self.ecg_unit), gain=10 ** (self.ecg_gain_db / 20))
        channels = self.primary, self.reference, self.kinds
        return Selection(mode, is_sound_alone, *channels, self.rate, decimal, rig_calibrations=(own, beside))

    def with_selection(self, chosen: Selection) -> "Profile":
        """Return this profile with the channels and the rate that were chosen for a file."""
        return replace(
            self, primary=chosen.primary, reference=chosen.reference, kinds=chosen.kinds, rate=chosen.rate
        )

    def without_gains(self) -> "Profile":
        """Return this profile with no gain or inversion on any channel."""
        return replace(
            self,
            ecg_gain_db=0,
            primary_gain_db=0,
            reference_gain_db=0,
            invert_primary=False,
            invert_reference=False,
        )

    def gains(self, channels: int, primaries: int = 1) -> list[float]:
        """Return the signed factor for each channel: the primaries first, and then the references."""
        primary = 10 ** (self.primary_gain_db / 20) * (-1 if self.invert_primary else 1)
        reference = 10 ** (self.reference_gain_db / 20) * (-1 if self.invert_reference else 1)
        return [primary] * primaries + [reference] * (channels - primaries)
