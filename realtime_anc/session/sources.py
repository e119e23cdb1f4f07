"""What a session listens to. Live devices have their registry in `devices.opening`."""

from pathlib import Path

from realtime_anc.devices.demo import DemoSignal
from realtime_anc.devices.profile import Profile
from realtime_anc.files.read.reader import open_signal
from realtime_anc.files.signal import Signal
from realtime_anc.kinds import MODES


class Source:
    """The profile's device or, with a `signal`, a replay of that."""

    path: Path | None = None
    decimal: str | None = None

    def __init__(self, signal: Signal | None = None) -> None:
        self._signal = signal

    def read(self, profile: Profile, mode: str | None) -> Signal | None:
        """The same object for as long as the samples are the same. With no `mode`, a file decides."""
        return self._signal


class FileSource(Source):
    path: Path

    def __init__(self, path: Path, decimal: str | None = None, prefers_both: bool = True) -> None:
        self.path, self.decimal, self.prefers_both = path, decimal, prefers_both
        self._signals: dict[object, Signal] = {}

    def read(self, profile: Profile, mode: str | None) -> Signal:
        # What is the ambient channel of a sound is a second lead of an ECG, and would cancel it.
        choice = primary, reference, rate, kinds = (
            profile.primary,
            profile.reference,
            profile.rate,
            profile.kinds,
        )
        if (key := (choice, mode and MODES[mode].kind)) not in self._signals:
            signal = open_signal(
                self.path,
                mode=mode,
                primary=primary,
                reference=reference,
                rate=rate,
                decimal=self.decimal,
                kinds=kinds,
                takes_several=True,
                prefers_both=self.prefers_both,
            )
            self._signals |= {
                key: signal,
                (choice, MODES[mode or signal.likely_mode or "heart"].kind): signal,
            }
        return self._signals[key]


class DemoSource(Source):
    def __init__(self, signal: Signal | None = None, with_ecg: bool = False) -> None:
        super().__init__(signal)
        self._with_ecg = with_ecg

    def read(self, profile: Profile, mode: str | None) -> Signal:
        if not self._signal or self._signal.likely_mode != mode:
            self._signal = DemoSignal(mode or "heart", with_ecg=self._with_ecg)
        return self._signal
