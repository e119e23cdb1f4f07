"""A recording that is valid on disk at every moment, with its sidecar."""

import bisect
import itertools
import os
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from realtime_anc import __version__
from realtime_anc.errors import AncError, InputError
from realtime_anc.files.channels import Role
from realtime_anc.files.output import check_writable, write_failure, write_json
from realtime_anc.files.protection import ENDINGS, is_recording
from realtime_anc.files.sidecar import Description, has_sidecar, read_sidecar, sidecar_path
from realtime_anc.files.signal import Channel
from realtime_anc.files.wav import WavHeader, wav_samples

_SIDECAR_INTERVAL_S = 0.5  # of signal; a struggling disk causes gaps, and must not get a rewrite for each


def check_recordable(path: str | Path, overwrite: bool = False, inputs: Sequence[str | Path] = ()) -> None:
    """Refuse a path before any device is opened."""
    path = Path(path)
    is_set_aside = is_recording(path.resolve())
    check_writable(path, overwrite, inputs, may_be_protected=is_set_aside)
    if path.suffix.lower() != ".wav":
        raise InputError(
            f"cannot record to {path.name}: only WAV survives a crash and keeps every unit; record to "
            f"{path.stem}.wav, which `realtime-anc denoise` turns into FLAC, CSV, EDF or WFDB"
        )
    if not (is_set_aside or has_sidecar(path)):
        check_writable(sidecar_path(path), overwrite, inputs)


class Recording:
    """`channels` are the raw primaries, the raw references, then the cleaned primaries.

    `details` holds the settings, with "mode", and the source's name. Any thread may call any method.
    """

    def __init__(
        self,
        path: str | Path,
        rate: float,
        channels: Sequence[Channel],
        details: Mapping[str, Any],
        overwrite: bool = False,
        primaries: int = 1,
        take: str = "",
    ) -> None:
        self.path, self.frames = Path(path), 0
        check_recordable(self.path, overwrite)
        roles = [Role.PRIMARY] * primaries + [Role.REFERENCE] * (len(channels) - 2 * primaries)
        roles += [Role.CLEANED] * primaries
        description = Description(rate, details.get("mode"), channels, roles, take=take)
        self._document: dict[str, Any] = description.as_json() | {
            "software": __version__,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "frames": None,
            "complete": False,
            "site": None,
            "note": "",
            "details": dict(details),
            "changes": [],
            "gaps": [],
        }
        self._description = description
        self._header = WavHeader(rate, len(channels), description.as_comment())
        self._lock = threading.RLock()
        self._unsaved, self._next_save = False, 0.0
        self._end = 0  # of the last whole frame, in bytes
        self.older = _set_aside(self.path.resolve())  # where a recording of the same name went
        self._create(overwrite)

    def write(self, frames: NDArray[np.floating]) -> None:
        """Append frames x channels. If the disk fails, closes what is there and raises `AncError`."""
        if frames.shape[1:] != (len(self._description.channels),):
            raise ValueError(f"frames of shape {frames.shape} do not fit the recording's channels")
        with self._lock:
            if self._file.closed:
                raise AncError(f"the recording {self.path} is closed; start another")
            try:
                self._commit(wav_samples(frames), self.frames + len(frames))
            except OSError as error:
                self._finish(complete=False)
                raise AncError(
                    f"recording stopped: {write_failure(self.path, error)}; "
                    f"the first {self.frames / self._description.rate:.1f} s are saved"
                ) from None
            self._save_if_due()

    def mark_gap(self, missing_frames: int, cause: str, frames_ago: int = 0, **more: Any) -> None:
        """Note that frames were lost here, or a little earlier. Nothing stands in for them in the audio."""
        with self._lock:
            gaps, frame = self._document["gaps"], self.frames - frames_ago
            if gaps and (gaps[-1]["frame"], gaps[-1]["cause"]) == (frame, cause):
                missing_frames += gaps.pop()["missing_frames"]
            self._note("gaps", frame=frame, missing_frames=missing_frames, cause=cause, **more)

    def mark_change(self, details: Mapping[str, Any], frames_ago: int = 0) -> None:
        """Note the settings that hold from here on, or from a little earlier."""
        if frames_ago >= self.frames:
            self.describe(details=dict(details))
        else:
            self._note("changes", frame=self.frames - frames_ago, details=dict(details))

    def mark_jump(self, source_s: float, frames_ago: int = 0) -> None:
        """Note that a replay goes on from another time of its file."""
        if frames_ago >= self.frames:
            self.describe(source_start_s=source_s)
        else:
            self.mark_gap(0, "seek or loop", frames_ago, source_s=source_s)

    def label(self, site: str | None, note: str) -> None:
        self.describe(site=site, note=note)

    def describe(self, **entries: Any) -> None:
        with self._lock:
            self._document.update(entries)
            self._save()

    def close(self) -> None:
        """Never fails, and may be called again."""
        with self._lock:
            if not self._file.closed:
                self._finish(complete=True)

    def _create(self, overwrite: bool) -> None:
        try:
            self._file = self.path.open("wb" if overwrite else "xb", buffering=0)
        except OSError as error:
            raise write_failure(self.path, error) from None
        try:
            self._commit(self._header.for_frames(0), 0)
            write_json(sidecar_path(self.path), self._document, amends=True)
        except (OSError, AncError) as error:
            self._file.close()
            self.path.unlink(missing_ok=True)
            raise write_failure(self.path, error) if isinstance(error, OSError) else error from None

    def _commit(self, data: bytes, frames: int) -> None:
        """Samples first, then the header that counts them: a kill in between loses only this block."""
        self._put(self._end, data)
        self._put(0, self._header.for_frames(frames))
        self._end, self.frames = self._end + len(data), frames

    def _put(self, position: int, data: bytes) -> None:
        self._file.seek(position)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _finish(self, complete: bool) -> None:
        try:
            with self._file:
                self._file.truncate(self._end)
                os.fsync(self._file.fileno())
        except OSError:
            complete = False
        self._document.update(frames=self.frames, complete=complete)
        self._save()

    def _note(self, kind: str, **entry: Any) -> None:
        with self._lock:
            bisect.insort(self._document[kind], {"frame": self.frames, **entry}, key=itemgetter("frame"))
            self._unsaved = True
            self._save_if_due()

    def _save_if_due(self) -> None:
        if self._unsaved and self.frames >= self._next_save:
            self._next_save = self.frames + _SIDECAR_INTERVAL_S * self._description.rate
            self._save()

    def _save(self) -> None:
        self._unsaved = True
        with suppress(AncError):  # the audio matters more; the last sidecar stays, and this is tried again
            write_json(sidecar_path(self.path), self._document, is_redone=not self._file.closed, amends=True)
            self._unsaved = False


def _set_aside(path: Path) -> Path | None:
    """With all its files."""
    if not is_recording(path):
        return None
    names = (path.with_stem(f"{path.stem}-older{f'-{n}' * (n > 1)}") for n in itertools.count(1))
    kept = next(name for name in names if not any(os.path.lexists(f"{name}{ending}") for ending in ENDINGS))
    try:
        for ending in ENDINGS:
            with suppress(FileNotFoundError):
                Path(f"{path}{ending}").rename(f"{kept}{ending}")
    except OSError as error:
        raise write_failure(path, error) from None
    return kept if kept.exists() else None


def amend(path: str | Path, **entries: Any) -> None:
    """Change entries in the sidecar of a closed recording."""
    sidecar = sidecar_path(Path(path))
    try:
        document = read_sidecar(Path(path))
    except InputError as error:
        raise InputError(f"{sidecar} {error}, so the change was not saved; restore that file") from None
    write_json(sidecar, document | entries, amends=True)
