"""Loads a file's variables. Those inside structures have dotted names. Nothing is ever unpickled."""

import warnings
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.read.arrays.matlab import MatCheck
from realtime_anc.files.read.packed import check_limit, check_unpacked

Variables = dict[str, np.ndarray]

_DEEPEST = 6  # levels that are searched
_MOST_VARIABLES = 2000
_DEEPEST_GROUP = 32
_MOST_ATTRIBUTES = 100
_LONGEST_TEXT = 100_000


def load_variables(path: Path, content: Path, kind: str) -> Variables:
    """Load the arrays of numbers and text, by name. `kind` is "numpy", "matlab" or "hdf5".

    `content` is what `path` unpacks to, or `path` itself.
    """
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
        if "object" in str(error).lower():
            raise _pickled(path) from None
        raise error from None
    if isinstance(loaded, np.ndarray):
        return dict(_flattened("data", loaded))
    with loaded:
        check_limit(path, len(loaded.files), _MOST_VARIABLES, "variables")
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

    MatCheck(path, content)
    with content.open("rb") as file:
        loaded = loadmat(file, simplify_cells=True)
    return dict(_flattened("", {name: value for name, value in loaded.items() if not name.startswith("__")}))


def _hdf5(path: Path, content: Path) -> Variables:
    import h5py

    with h5py.File(content, "r") as file:
        found = dict(islice(_members(path, file, ""), _MOST_VARIABLES + 1))
        check_limit(path, len(found), _MOST_VARIABLES, "variables")
        scalars = {
            key.replace(" ", "_"): item.attrs[key]
            for item in (file, *found.values())
            for key in islice(item.attrs, _MOST_ATTRIBUTES)
            if not key.startswith("MATLAB") and item.attrs.get_id(key).shape in ((), (1,), (1, 1))
        }
        sets = {
            name: item for name, item in found.items() if isinstance(item, h5py.Dataset) and _is_wanted(item)
        }
        check_unpacked(path, sum(item.size * item.dtype.itemsize for item in sets.values()))
        values = {_with_sensor(name, item): _in_matlabs_terms(item) for name, item in sets.items()}
    return dict(_flattened("", scalars | values))


def _members(path: Path, group: Any, prefix: str, depth: int = 1) -> Iterator[tuple[str, Any]]:
    """Yield all that lies in an HDF5 group, with dotted names. No link is followed to another file.

    Names that begin with # are left out: MATLAB keeps its cells' contents there.
    """
    import h5py

    check_limit(path, depth, _DEEPEST_GROUP, "levels of nesting")
    for name in group:
        if not name.startswith("#") and isinstance(group.get(name, getlink=True), h5py.HardLink):
            item = group[name]
            yield prefix + name, item
            if isinstance(item, h5py.Group) and item != group.file:
                yield from _members(path, item, f"{prefix}{name}.", depth + 1)


def _is_wanted(item: Any) -> bool:
    if item.shape is None or item.external or item.is_virtual or item.dtype.kind not in "fiuSV":
        return False
    return item.attrs.get("MATLAB_class") != b"char" or bool(item.size <= _LONGEST_TEXT)


def _with_sensor(name: str, item: Any) -> str:
    """Add the sensor to a data set's name. OpenSignals numbers its channels, and notes what each measures."""
    sensor = item.attrs.get("sensor")
    sensor = sensor.decode(errors="replace") if isinstance(sensor, bytes) else sensor
    return f"{name} {sensor}" if isinstance(sensor, str) else name


def _in_matlabs_terms(item: Any) -> np.ndarray:
    """Read a data set, and decode it if MATLAB marks it as text."""
    values = np.asarray(item[()])
    if item.attrs.get("MATLAB_class") == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values.T)])
    return values


def _flattened(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the arrays of numbers or text inside a value, with dotted names."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
        items = list(value) if isinstance(value, list) else list(value.flat)
        is_text = all(isinstance(item, str) for item in items)
        value = np.array(items, str) if is_text else {str(n): item for n, item in enumerate(items, 1)}
    if isinstance(value, Mapping):
        if depth < _DEEPEST:
            for key, inner in value.items():
                yield from _flattened(f"{name}.{key}".lstrip("."), inner, depth + 1)
        return
    array = np.asarray(value)
    if array.dtype.kind in "fiuUS":
        yield name, array.squeeze()
