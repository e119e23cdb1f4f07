"""From a file to its variables. Those inside structures have dotted names. Nothing is ever unpickled."""

import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.read.packed import check_unpacked

Variables = dict[str, np.ndarray]

_COMPRESSED = 15  # a MAT element's type
_DEEPEST = 6


def load_variables(path: Path, content: Path, kind: str) -> Variables:
    """`kind` is "numpy", "matlab" or "hdf5"."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return {"numpy": _numpy, "matlab": _matlab, "hdf5": _hdf5}[kind](path, content)
    except (InputError, PermissionError):
        raise
    except Exception as error:  # these libraries raise every kind for a bad file
        raise InputError(f"{path} is damaged or cut short ({error}); save it again, or as CSV") from None


def _numpy(path: Path, content: Path) -> Variables:
    variables: Variables = {}
    try:
        loaded = np.load(content, mmap_mode="r" if content == path else None, allow_pickle=False)
    except ValueError as error:
        raise _pickled(path) if "object" in str(error).lower() else error from None
    if isinstance(loaded, np.ndarray):
        return dict(_flattened("data", loaded))
    with loaded:
        for name in loaded.files:
            try:
                variables.update(_flattened(name, loaded[name]))
            except ValueError as error:
                if "object" not in str(error).lower():
                    raise
    if not variables:
        raise _pickled(path)
    return variables


def _pickled(path: Path) -> InputError:
    return InputError(f"{path} holds pickled Python objects, which could run code; save an array of numbers")


def _matlab(path: Path, content: Path) -> Variables:
    from scipy.io import loadmat

    check_unpacked(path, sum(_unpacked_sizes(content)))
    with content.open("rb") as file:
        loaded = loadmat(file, simplify_cells=True)
    return dict(_flattened("", {name: value for name, value in loaded.items() if not name.startswith("__")}))


def _unpacked_sizes(content: Path) -> Iterator[int]:
    """Each compressed variable begins with its own size."""
    with content.open("rb") as file:
        head = file.read(128)
        order = "<" if head.endswith(b"IM") else ">"
        while head.startswith(b"MATLAB") and len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(f"{order}II", tag)
            following = file.tell() + size
            if kind == _COMPRESSED:
                yield struct.unpack(
                    f"{order}II", zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                )[1]
            file.seek(following)


def _hdf5(path: Path, content: Path) -> Variables:
    import h5py

    found: dict[str, Any] = {}
    with h5py.File(content, "r") as file:
        file.visititems(found.__setitem__)  # which follows no link to another file
        attributes = {key: value for item in (file, *found.values()) for key, value in item.attrs.items()}
        sets = {
            name.replace("/", "."): item
            for name, item in found.items()
            if isinstance(item, h5py.Dataset)
            and item.shape is not None
            and not (item.external or item.is_virtual)
            if item.dtype.kind in "fiuSV" and not name.startswith("#")
        }
        check_unpacked(path, sum(item.size * item.dtype.itemsize for item in sets.values()))
        values = {name: _in_matlabs_terms(item) for name, item in sets.items()}
    scalars = {
        key: value
        for key, value in attributes.items()
        if np.size(value) == 1 and not key.startswith("MATLAB")
    }
    return dict(_flattened("", scalars | values))


def _in_matlabs_terms(item: Any) -> np.ndarray:
    values = np.asarray(item[()])
    if item.attrs.get("MATLAB_class") == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values.T)])
    return values


def _flattened(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
        items = list(value) if isinstance(value, list) else list(value.flat)
        is_text = all(isinstance(item, str) for item in items)
        value = np.array(items, str) if is_text else {str(n): item for n, item in enumerate(items, 1)}
    if isinstance(value, Mapping):
        for key, inner in value.items() if depth < _DEEPEST else ():
            yield from _flattened(f"{name}.{key}".lstrip("."), inner, depth + 1)
    elif (array := np.asarray(value)).dtype.kind in "fiuUS":
        yield name, array.squeeze()
