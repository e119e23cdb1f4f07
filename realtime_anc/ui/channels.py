"""The dialog that gives a file or a device what `--primary`, `--reference` and `--rate` would."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QDoubleValidator
from PyQt6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QWidget,
)

from realtime_anc.devices.profile import Profile
from realtime_anc.devices.sound.cards import behind, find_card
from realtime_anc.errors import AncError, InputError
from realtime_anc.files.read.reader import channels_in
from realtime_anc.files.recording import Recording
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.widgets import choice, column, label, select

_UNKNOWN_WIDTH = 8
_TICKED, _UNTICKED = Qt.CheckState.Checked, Qt.CheckState.Unchecked


@dataclass(frozen=True)
class Input:
    """A device or a file, and how to open it again with another profile and decimal mark."""

    profile: Profile
    path: Path | None
    retry: Callable[[Profile, str | None], object]
    recording: Recording | None = None  # of a file that is open
    picks: tuple[int, ...] = ()  # of a device that is open

    def channels(self) -> Mapping[int, str]:
        """The names of the channels to choose among, by their numbers."""
        if self.path:
            return self.recording.choices if self.recording else channels_in(self.path)
        width = _UNKNOWN_WIDTH
        with suppress(AncError):
            if self.profile.is_sound_card:
                width = behind(find_card("input", self.profile.device, self.profile.host_api), "input").inputs
        return {index: f"channel {index + 1}" for index in range(width)}


class InputDialog(QDialog):
    """Asks for an input's channels and rate, and opens it again with them."""

    def __init__(self, parent: QWidget, subject: Input, reason: str = "") -> None:
        super().__init__(parent)
        self._subject = subject
        profile = subject.profile
        track = subject.recording and subject.recording.main
        self.setWindowTitle("Channels and rate")
        self.setMinimumWidth(460)
        self.primary = choice("Primary", [("Automatic", None)], lambda _: None)
        self.beside = choice("ECG beside the sound", [("Automatic", None)], lambda _: None)
        kinds = ("Automatic", None), ("Heart or lung sound", "sound"), ("ECG", "ecg")
        self.kind = choice("Kind", kinds, lambda _: None)
        self.references = QListWidget()
        self.references.setAccessibleName("References")
        self.references.setMaximumHeight(120)
        self.rate = QLineEdit(f"{profile.rate:.10g}" if profile.rate else "")
        self.rate.setValidator(QDoubleValidator(0, 1e6, 6))
        self.rate.setPlaceholderText("automatic")
        self.rate.setAccessibleName("Sample rate")
        marks = ("Automatic", None), ("Point: 1.5", "point"), ("Comma: 1,5", "comma")
        self.decimal = choice("Decimal mark", marks, lambda _: None)
        form = QFormLayout()
        form.addRow("Primary (chest or ECG)", self.primary)
        if subject.path:
            form.addRow("Kind", self.kind)
        form.addRow("Reference", self.references)
        form.addRow("ECG beside the sound", self.beside)
        form.addRow("Sample rate in Hz", self.rate)
        if subject.path:
            form.addRow("Decimal mark", self.decimal)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self._try)
        buttons.rejected.connect(self.reject)
        self._reason = label(reason, wrap=True)
        self.setLayout(column(self._reason, form, buttons, margin=16, spacing=12))
        self._in_use = track.picks[track.primaries :] if track else subject.picks[1:]
        self.jobs = Jobs()  # a long table takes a while to list
        self.jobs.run("Reading", subject.channels, self._list)
        self.finished.connect(self.jobs.finish)
        self.finished.connect(self.deleteLater)

    def _list(self, channels: Mapping[int, str]) -> None:
        for index, name in channels.items():
            self.primary.addItem(f"{index + 1}: {name}", str(index + 1))
            self.beside.addItem(f"{index + 1}: {name}", f"{index + 1}=ecg")
            item = QListWidgetItem(f"{index + 1}: {name}", self.references)
            item.setData(Qt.ItemDataRole.UserRole, index)
            item.setCheckState(_TICKED if index in self._in_use else _UNTICKED)
        select(self.beside, (None, *self._subject.profile.kinds)[-1])
        picks = self._subject.recording.main.picks if self._subject.recording else self._subject.picks
        select(self.primary, str(picks[0] + 1) if picks and self._subject.profile.primary else None)

    def _with_ecg(self, profile: Profile, ticked: list[str]) -> Profile:
        """Then the kinds say all, and no primary is named, which would leave the ECG out."""
        if not (ecg := self.beside.currentData()):
            if kind := self.kind.currentData():
                return replace(profile, kinds=(f"{profile.primary or self.primary.itemData(1)}={kind}",))
            return replace(profile, kinds=()) if profile.primary else profile
        lead = ecg.partition("=")[0]
        numbers = (self.primary.itemData(row) for row in range(1, self.primary.count()))
        sound = profile.primary or next((number for number in numbers if number != lead), lead)
        ambient = (f"{number}=ambient" for number in ticked if number not in (sound, lead))
        return replace(profile, primary=None, reference=None, kinds=(f"{sound}=sound", *ambient, ecg))

    def _try(self) -> None:
        profile = self._subject.profile
        primary = self.primary.currentData()
        items = (self.references.item(row) for row in range(self.references.count()))
        ticked = [
            item.data(Qt.ItemDataRole.UserRole) for item in items if item and item.checkState() == _TICKED
        ]
        is_untouched = set(ticked) == set(self._in_use) and (
            bool(ticked) or self._subject.recording is not None or not profile.reference
        )
        references = tuple(str(index + 1) for index in ticked if str(index + 1) != primary) or ("none",)
        try:
            rate = float(self.rate.text().replace(",", ".")) if self.rate.text() else None
            profile = replace(
                profile,
                primary=primary,
                rate=rate,
                reference=profile.reference if is_untouched else references,
            )
            profile = self._with_ecg(profile, [str(index + 1) for index in ticked])
        except (InputError, ValueError):
            self._reason.setText("The sample rate is a number of samples a second, such as 500.")
            return
        self._subject.retry(profile, self.decimal.currentData())
        self.accept()
