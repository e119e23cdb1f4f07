"""A file that is to be reviewed, with all that is needed to open it again in another way."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from realtime_anc.files.identity import companions_of
from realtime_anc.files.labels import Labels, labels_of
from realtime_anc.files.read.reader import open_recording
from realtime_anc.files.read.selection import Selection
from realtime_anc.files.recording import Recording
from realtime_anc.review.review import Review
from realtime_anc.settings import Settings


@dataclass(frozen=True)
class Subject:
    """A path, with the channels and the settings to open it with.

    `settings_for` gets the likely mode and, for a recording of ours, the settings that made it.
    """

    path: Path
    settings_for: Callable[[str | None, Settings | None], Settings]
    selection: Selection = field(default_factory=Selection)
    message: str | None = None  # for an export, in place of the one that is stored

    @property
    def labels(self) -> Labels:
        return self._with_message(labels_of(self.path))

    def open(self, stretch_s: tuple[float, float] | None = None) -> Review:
        recording, settings, labels = self.read()
        return Review(recording, settings, stretch_s, labels=labels)

    def read(self) -> tuple[Recording, Settings, Labels]:
        """Open the file, and find its labels and the settings to clean it with."""
        recording = open_recording(self.path, self.selection)
        mode = self.selection.mode or recording.main.likely_mode
        recorded = _recorded_settings(recording)
        settings = self.settings_for(mode, recorded if recorded and recorded.mode == mode else None)
        return recording, settings, self._with_message(labels_of(recording.files[0]))

    def _with_message(self, labels: Labels) -> Labels:
        return labels if self.message is None else replace(labels, message=self.message)


def _recorded_settings(recording: Recording) -> Settings | None:
    """Find the settings that one of our recordings was made with."""
    path = recording.files[0]
    settings = labels_of(path).settings
    further = filter(None, (labels_of(companion).settings for companion in companions_of(path)))
    # Its tracks differ in this only where each had its own default.
    if settings and len(recording.tracks) > 1 and any(each.mains != settings.mains for each in further):
        return replace(settings, mains=None)
    return settings
