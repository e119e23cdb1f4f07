"""Records one track: to a WAV that is valid at every moment, and to its sidecar."""

import bisect
import itertools
import os
import shutil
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
from realtime_anc.files.identity import companions_of, new_identity, read_sidecar
from realtime_anc.files.output import check_writable, write_failure, write_json
from realtime_anc.files.privacy import make_private_folder, open_privately, restrict
from realtime_anc.files.protection import COMPANION_ENDINGS, is_recording, with_sidecar_and_marks
from realtime_anc.files.sidecar import Description, has_sidecar, read_document, sidecar_path
from realtime_anc.files.track import Channel
from realtime_anc.files.wav import WavHeader, wav_samples

_SIDECAR_INTERVAL_S = 0.5  # of signal; a struggling disk causes gaps, and must not get a rewrite for each


def check_recordable(path: str | Path, overwrite: bool = False, inputs: Sequence[str | Path] = ()) -> None:
    """Refuse a path that cannot be recorded to. Call it before any device is opened."""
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


class TrackFile:
    """The WAV and the sidecar of one track, while it is being recorded. Any thread may call any method.

    `channels` are the raw primaries, the raw references, then the cleaned primaries. `details` holds the
    settings, with "mode", and the source's name. A further track has the `identity` of the first, which
    names the endings of its `companions`. `treatment` is what a replayed file had already been through.
    """

    def __init__(
        self,
        path: str | Path,
        rate: float,
        channels: Sequence[Channel],
        details: Mapping[str, Any],
        overwrite: bool = False,
        primaries: int = 1,
        identity: str | None = None,
        companions: Sequence[str] = (),
        treatment: str = "",
    ) -> None:
        self.path = Path(path)
        self.frames = 0
        self.was_moved = False  # or deleted, by another program
        self._can_copy = True
        check_recordable(self.path, overwrite)
        roles = [Role.PRIMARY] * primaries + [Role.REFERENCE] * (len(channels) - 2 * primaries)
        roles += [Role.CLEANED] * primaries
        self.identity = identity or new_identity()
        description = Description(
            rate,
            details.get("mode"),
            channels,
            roles,
            processing=treatment,
            identity=self.identity,
            companions=companions,
        )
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
        self._unsaved = False
        self._next_save = 0.0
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
                raise self._stopped_by(error) from None
            self._save_if_due()

    def mark_gap(self, missing_frames: int, cause: str, frames_ago: int = 0, **more: Any) -> None:
        """Note that frames were lost here, or a little earlier. Nothing stands in for them in the audio."""
        with self._lock:
            gaps = self._document["gaps"]
            frame = self.frames - frames_ago
            if gaps and (gaps[-1]["frame"], gaps[-1]["cause"]) == (frame, cause):
                missing_frames += gaps.pop()["missing_frames"]
            self._add_entry("gaps", frame=frame, missing_frames=missing_frames, cause=cause, **more)

    def mark_change(self, details: Mapping[str, Any], frames_ago: int = 0) -> None:
        """Note the settings that hold from here on, or from a little earlier."""
        if frames_ago >= self.frames:
            self.describe(details=dict(details))
        else:
            self._add_entry("changes", frame=self.frames - frames_ago, details=dict(details))

    def mark_jump(self, source_s: float, frames_ago: int = 0) -> None:
        """Note that a replay goes on from another time of its file."""
        if frames_ago >= self.frames:
            self.describe(source_start_s=source_s)
        else:
            self.mark_gap(0, "seek or loop", frames_ago, source_s=source_s)

    def keep_in_place(self, wanted: Path | None = None) -> None:
        """Notice if another program has renamed or deleted the file, and lose nothing by it.

        A new name in the same folder is followed, unless the file must have the `wanted` one. A file that has
        left the folder is still open, so it is copied back, and the recording goes on in the copy.
        """
        with self._lock:
            home = wanted or self.path
            if self._file.closed or not self._can_copy or (home == self.path and self._is_at(home)):
                return
            self.was_moved = True
            try:
                self._move_home(home, may_follow=wanted is None)
            except OSError as error:
                self._can_copy = False
                if not os.fstat(self._file.fileno()).st_nlink:  # else it goes on where it was moved to
                    raise self._stopped_by(error) from None

    def describe(self, **entries: Any) -> None:
        """Set entries of the sidecar, and save it."""
        with self._lock:
            self._document.update(entries)
            self._save()

    def close(self) -> None:
        """Finish the WAV and its sidecar. This never fails, and may be called again."""
        with self._lock:
            if not self._file.closed:
                self._finish(complete=True)

    def _create(self, overwrite: bool) -> None:
        try:
            self._file = open(self.path, "w+b" if overwrite else "x+b", 0, opener=open_privately)  # noqa: SIM115
        except OSError as error:
            raise write_failure(self.path, error) from None
        try:
            self._commit(self._header.for_frames(0), 0)
            write_json(sidecar_path(self.path), self._document, amends=True)
            restrict(sidecar_path(self.path))  # a stray one may have had its name
        except (OSError, AncError) as error:
            self._file.close()
            self.path.unlink(missing_ok=True)
            if isinstance(error, OSError):
                raise write_failure(self.path, error) from None
            raise error from None

    def _is_at(self, path: Path) -> bool:
        with suppress(OSError):
            return os.path.samestat(os.fstat(self._file.fileno()), path.stat())
        return False

    def _move_home(self, home: Path, may_follow: bool) -> None:
        """Bring the open file back to `home`, or to a free name near it, and its sidecar with it."""
        folder = self.path.parent
        before = self.path
        make_private_folder(folder)
        found = next(filter(self._is_at, folder.iterdir()), None)
        if found and may_follow and self._may_write_sidecar_of(found):
            home = found
        elif home != found and (os.path.lexists(home) or not self._may_write_sidecar_of(home)):
            home = _free_name(home, "restored")
        if found:
            found.rename(home)
        else:
            self._copy_to(home)
        self.path = home
        self._save()
        if home != before and self._may_write_sidecar_of(before):
            sidecar_path(before).unlink(missing_ok=True)

    def _may_write_sidecar_of(self, path: Path) -> bool:
        with suppress(InputError):
            return bool(read_document(sidecar_path(path)).get("id") == self.identity)
        return not os.path.lexists(sidecar_path(path))

    def _copy_to(self, path: Path) -> None:
        with open(path, "xb", opener=open_privately) as copy:
            self._file.seek(0)
            shutil.copyfileobj(self._file, copy)
        moved = self._file
        self._file = path.open("r+b", buffering=0)
        moved.close()

    def _stopped_by(self, error: OSError) -> AncError:
        """End the recording after a failed write, and make the error that says what was saved."""
        self._finish(complete=False)
        saved = f"the first {self.frames / self._description.rate:.1f} s are saved"
        outcome = saved if os.path.lexists(self.path) else "its file was deleted, and cannot be restored"
        return AncError(f"recording stopped: {write_failure(self.path, error)}; {outcome}")

    def _commit(self, data: bytes, frames: int) -> None:
        """Append samples, and then write the header that counts them. A kill in between loses only them."""
        self._put(self._end, data)
        self._put(0, self._header.for_frames(frames))
        self._end += len(data)
        self.frames = frames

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

    def _add_entry(self, kind: str, **entry: Any) -> None:
        """Add an entry to the sidecar's list of "gaps" or "changes", in the order of its frames."""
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
        if self.was_moved and not self._may_write_sidecar_of(self.path):
            return
        with suppress(AncError):  # the audio matters more; the last sidecar stays, and this is tried again
            write_json(
                sidecar_path(self.path), self._document, will_be_retried=not self._file.closed, amends=True
            )
            self._unsaved = False


def files_of_recording(path: Path) -> list[Path]:
    """List the files that exist of a recording: those of all its tracks, and what lies beside each."""
    files = (file for track in (path, *companions_of(path)) for file in with_sidecar_and_marks(track))
    return list(filter(os.path.lexists, files))


def _free_name(path: Path, word: str) -> Path:
    """Add a word to the name, and a number if a recording could not have all its files under that."""
    for number in itertools.count(1):
        name = path.with_stem(f"{path.stem}-{word}" if number == 1 else f"{path.stem}-{word}-{number}")
        tracks = (Path(f"{name}{ending}") for ending in ("", *COMPANION_ENDINGS))
        if not any(os.path.lexists(file) for track in tracks for file in with_sidecar_and_marks(track)):
            break
    return name


def _set_aside(path: Path) -> Path | None:
    """Rename a recording that is in the way, with all its files. Returns its new name."""
    if not is_recording(path):
        return None
    kept = _free_name(path, "older")
    try:
        for file in files_of_recording(path):
            file.rename(kept.with_name(kept.name + file.name.removeprefix(path.name)))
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
