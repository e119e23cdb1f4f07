"""A file that is to be reviewed, with all that is needed to open it again in another way."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from realtime_anc.devices.profile import Profile
from realtime_anc.files.labels import labels_of
from realtime_anc.files.protection import ECG_ENDING
from realtime_anc.files.read.reader import open_signal
from realtime_anc.settings import Settings
from realtime_anc.tasks.review.review import Review


@dataclass(frozen=True)
class Subject:
    """`settings_for` gets the likely mode and, for a recording of ours, the settings that made it."""

    path: Path
    settings_for: Callable[[str | None, Settings | None], Settings]
    profile: Profile = field(default_factory=Profile)  # for its channels and its rate
    decimal: str | None = None
    mode: str | None = None
    prefers_both: bool = True  # sound and an ECG

    def open(self, stretch_s: tuple[float, float] | None = None) -> Review:
        signal = open_signal(
            self.path,
            mode=self.mode,
            primary=self.profile.primary,
            reference=self.profile.reference,
            rate=self.profile.rate,
            decimal=self.decimal,
            takes_several=True,
            prefers_all=True,
            prefers_both=self.prefers_both,
            kinds=self.profile.kinds,
        )
        mode, recorded = self.mode or signal.likely_mode, labels_of(signal.files[0]).settings
        if recorded and signal.ecg and (ecgs := labels_of(Path(f"{signal.files[0]}{ECG_ENDING}")).settings):
            # They differ only where each had its own default.
            recorded = recorded if recorded.mains == ecgs.mains else replace(recorded, mains=None)
        return Review(
            signal,
            self.settings_for(mode, recorded if recorded and recorded.mode == mode else None),
            stretch_s,
        )
