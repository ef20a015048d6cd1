"""Arrays in .npy, .npz, .mat, Matrix Market and JSON files. Sizes are checked before reading."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.guards import require_within
from qfdiv_qiskit.io.numbers import parse_number

_PARTS = (("re", "im"), ("real", "imag"))
_SMALLER = "save just the matrix that you need"


def read_npy(path: Path, key: str | None) -> Any:
    """Map the file, so that only the chosen slice is ever read."""
    require_no_key(key)
    return np.load(path, mmap_mode="r", allow_pickle=False)


def read_npz(path: Path, key: str | None) -> Any:
    """Return one array of an archive, or the matrix that ``scipy.sparse.save_npz`` wrote."""
    with zipfile.ZipFile(path) as archive:
        sizes = {each.filename.removesuffix(".npy"): each.file_size for each in archive.infolist()}
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise QfdivError(
                "this zip file, perhaps a workbook, holds no NumPy arrays; save as CSV"
            )
    if key is None and {"format", "shape", "data"} <= set(sizes):
        require_within("file_bytes", sum(sizes.values()), "the unpacked size", _SMALLER)
        return sparse.load_npz(path)
    name = _choose(sizes, key)
    require_within("file_bytes", sizes[name], "the unpacked size", _SMALLER)
    with np.load(path, allow_pickle=False) as arrays:
        return arrays[name]


def read_mat(path: Path, key: str | None) -> Any:
    """Return one variable, with a stack's axis moved from last to first."""
    if scipy.io.matlab.matfile_version(path, appendmat=False)[0] == 2:
        raise QfdivError("this is MATLAB's format 7.3; save it with the option -v7")
    shapes = {name: shape for name, shape, _ in scipy.io.whosmat(path, appendmat=False)}
    name = _choose(shapes, key)
    require_within("file_bytes", 8 * math.prod(shapes[name]), "the unpacked size", _SMALLER)
    array = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
    return (
        np.moveaxis(array, 2, 0) if array.ndim == 3 and array.shape[0] == array.shape[1] else array
    )


def from_matrix_market(text: str) -> Any:
    """Return the dense or sparse matrix."""
    content = text.encode()
    rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(content))
    require_within("dimension", max(rows, columns, entries**0.5), "the dimension", _SMALLER)
    return scipy.io.mmread(io.BytesIO(content))


def from_json(content: Any, key: str | None, *, sliced: bool) -> Any:
    """Return the array in nested lists, in objects with re and im, or under a path like a/b."""
    for name in key.split("/") if key else ():
        content = content[_choose(content if isinstance(content, dict) else (), name)]
    while isinstance(content, dict) and not any(real in content for real, _ in _PARTS):
        content = content[
            _choose([k for k, v in content.items() if isinstance(v, dict | list)], None)
        ]
    array = _json_array(content)
    if array.ndim == 3 and array.shape[1:] == (len(array), 2) and not sliced:
        if len(array) == 2:
            raise QfdivError(
                "a 2x2x2 list may be [re, im] pairs or a stack; choose a slice, or write "
                '{"re": ..., "im": ...}'
            )
        return array[..., 0] + 1j * array[..., 1]
    return array


def require_no_key(key: str | None) -> None:
    """Refuse a name for a file that has none."""
    if key is not None:
        raise QfdivError(f"the file holds one unnamed array; leave out the name {key!r}")


def _json_array(value: Any) -> Any:
    if isinstance(value, list):
        parts = [_json_array(each) for each in value]
        if len({np.shape(part) for part in parts}) > 1:
            raise QfdivError("the rows have different lengths; give every row the same number")
        return np.array(parts, dtype=complex)
    for real, imaginary in _PARTS if isinstance(value, dict) else ():
        if real in value and imaginary in value:
            first, second = _json_array(value[real]), _json_array(value[imaginary])
            if first.shape == second.shape:
                return first + 1j * second
        elif set(value) == {real}:
            return _json_array(value[real])
    number = parse_number(value) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, int | float | complex):
        raise QfdivError(
            f"{str(value)[:40]!r} is no number, nor re and im of one shape; correct it"
        )
    return np.array(number, dtype=complex)


def _choose(names: Collection[str], key: str | None) -> str:
    if key in names or (key is None and len(names) == 1):
        return key or next(iter(names))
    problem = (
        "it holds several arrays"
        if key is None and names
        else f"it has no array {key or ''}".strip()
    )
    listed = ", ".join(list(names)[:12]) or "nothing"
    raise QfdivError(f"{problem}; choose from {listed}, as in FILE:NAME or key=NAME")
