"""The variables of a MAT file of any version, flattened to paths such as `data.trial`."""

from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.recordings.formats.contents import MOST_LOADED_BYTES
from ioecog.system.errors import IoecogError

MOST_DEPTH = 6  # of structs and cells within each other
LARGE_ARRAY = 10_000  # elements
# A value is text, a numeric array, or a list of these: a cell, or one field of a struct array.
Variables = dict[str, Any]


def _from_hdf5(node: Any, depth: int = 0) -> Any:
    """Return what `loadmat` would, but leave large arrays on disk, with their axes reversed."""
    import h5py

    if depth > MOST_DEPTH:
        return ""
    if isinstance(node, h5py.Group):
        # MATLAB keeps the contents of cells under names such as #refs#.
        return {
            name: _from_hdf5(child, depth + 1)
            for name, child in node.items()
            if not name.startswith("#")
        }
    if node.attrs.get("MATLAB_empty") or not node.size:
        return np.empty(0)
    if h5py.check_dtype(ref=node.dtype):
        return [_from_hdf5(node.file[reference], depth + 1) for reference in np.ravel(node)]
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return ["".join(map(chr, row)) for row in np.atleast_2d(np.transpose(node))]
    if node.size > LARGE_ARRAY and min(node.shape) > 1:
        return node
    return np.squeeze(np.transpose(node))


def _is_struct_array(node: Any) -> bool:
    if not isinstance(node, list) or not node:
        return False
    return all(isinstance(element, dict) for element in node)


def _cell_element(node: Any) -> Any:
    """Return an element of a cell as a variable's value; "" for a struct, which is not opened."""
    return dict(_flatten("", node, depth=MOST_DEPTH)).get("", "")


def _flatten(path: str, node: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield the path and the value of each variable within what `loadmat` gives."""
    if isinstance(node, np.ndarray) and node.dtype.kind in "OU":
        node = node.ravel().tolist()
    if isinstance(node, list) and len(node) == 1:
        yield from _flatten(path, node[0], depth)
    elif _is_struct_array(node):
        by_field = {field: [struct.get(field) for struct in node] for field in node[0]}
        yield from _flatten(path, by_field, depth)
    elif isinstance(node, dict) and depth < MOST_DEPTH:
        for field, child in node.items():
            if not field.startswith("__"):
                yield from _flatten(f"{path}.{field}".lstrip("."), child, depth + 1)
    elif isinstance(node, list):
        yield path, [_cell_element(element) for element in node]
    elif isinstance(node, str):
        yield path, node.strip(" \0")
    elif isinstance(node, int | float) or hasattr(node, "dtype"):
        yield path, np.asarray(node) if np.isscalar(node) else node


def read_variables(path: Path) -> tuple[Variables, int]:
    """Return the variables, and how many bytes of them are in memory."""
    from scipy import io

    major_version, _ = io.matlab.matfile_version(path)
    if major_version == 2:  # v7.3, which is HDF5
        import h5py

        return dict(_flatten("", _from_hdf5(h5py.File(path, "r")))), 0
    elements = sum(np.prod(shape, dtype=float) for _, shape, _ in io.whosmat(path))
    loaded_bytes = max(np.dtype(float).itemsize * elements, path.stat().st_size)
    if loaded_bytes > MOST_LOADED_BYTES:
        raise IoecogError("holds over 1 GB, the limit for this MAT version; save it with -v7.3")
    return dict(_flatten("", io.loadmat(path, simplify_cells=True))), int(loaded_bytes)


def struct_of(path: str) -> str:
    """Return the start that a variable's path shares with those beside it, such as `data.`."""
    return path[: path.rfind(".") + 1]


def name_of(path: str) -> str:
    return path.rpartition(".")[2]


def in_struct(variables: Variables, struct: str) -> Variables:
    """Return the variables that lie directly in a struct, as `struct_of` names it."""
    return {path: field for path, field in variables.items() if struct_of(path) == struct}


def as_list(field: Any) -> list[Any]:
    if field is None:
        return []
    return field if isinstance(field, list) else [field]


def is_numeric(field: Any) -> bool:
    return hasattr(field, "dtype") and field.dtype.kind in "iuf"


def scalars(field: Any) -> list[float]:
    """Return a field's numbers; NaN for an element that is empty or text."""
    if is_numeric(field):
        return np.ravel(field).astype(float).tolist()
    return [
        scalars(element)[0] if is_numeric(element) and element.size else np.nan
        for element in as_list(field)
    ]


def texts(field: Any) -> list[str]:
    """Return a field's texts, with "" for an element that is none.

    Where every element repeats one list of texts, return that list.
    """
    elements = as_list(field)
    if elements and all(isinstance(element, list) for element in elements):
        first = texts(elements[0])
        if all(texts(element) == first for element in elements):
            return first
    return [element if isinstance(element, str) else "" for element in elements]


def as_words(field: Any) -> list[str]:
    """Return a field's elements as text, whether they are text or numbers."""
    elements = zip_longest(texts(field), scalars(field), fillvalue="")
    return [str(text or number) for text, number in elements]


def loaded(array: Any) -> np.ndarray:
    """Return an array in memory, with MATLAB's order of axes."""
    if isinstance(array, np.ndarray):
        return array
    if array.nbytes > MOST_LOADED_BYTES:
        raise IoecogError("holds over 1 GB of epochs in one array, which is the limit")
    return np.transpose(array)
