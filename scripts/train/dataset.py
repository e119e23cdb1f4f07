"""The recordings that a recipe reads, and a record of them for the weights' metadata."""

import hashlib
from pathlib import Path


class Dataset:
    def __init__(self, shared: Path) -> None:
        self._shared = shared
        self.manifest: dict[str, dict[str, int | str]] = {}

    def files(self, *patterns: str) -> list[Path]:
        """The digest also covers the files of the same stem: labels, and a WFDB record's samples."""
        found = []
        for pattern in patterns:
            paths, digest = sorted(self._shared.glob(pattern)), hashlib.sha256()
            if not paths:
                raise SystemExit(
                    f"{self._shared} lacks {pattern}; docs/design/benchmarks.md says what belongs there"
                )
            for path in paths:
                for part in (path, *map(path.with_suffix, (".tsv", ".dat", ".atr"))):
                    digest.update(part.read_bytes() if part.exists() else b"")
            self.manifest[pattern] = {"files": len(paths), "sha256": digest.hexdigest()}
            found += paths
        return found
