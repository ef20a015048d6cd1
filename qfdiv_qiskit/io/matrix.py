"""Matrices from files. The content decides the format, and nothing is unpickled or evaluated."""

from __future__ import annotations

import json
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.errors import QfdivError, QfdivWarning
from qfdiv_qiskit.files import PathLike, read_bounded, require_small_file, without_repeats
from qfdiv_qiskit.guards import require_within, whole_number
from qfdiv_qiskit.io import containers
from qfdiv_qiskit.io.text import decode, parse_table, without_comments

_READERS = {
    b"\x93NUMPY": containers.read_npy,
    b"PK\x03\x04": containers.read_npz,
    b"MATLAB 5": containers.read_mat,
    b"MATLAB 7": containers.read_mat,
}
_SELECTION = re.compile(
    r"(?P<path>.+?)(?::(?P<key>[^:\[\]\\]+))?(?:\[(?P<index>\d+)\])?", re.DOTALL
)
_HERMITIAN = 1e-3


def load_matrix(path: PathLike, key: str | None = None, index: int | None = None) -> Complexes:
    """Read a square complex matrix from .npy, .npz, .mat, Matrix Market, JSON or text.

    Args:
        path: The file. It may end in a selection, as in ``states.npz:rho[3]``.
        key: The array to take from a file that holds several.
        index: The matrix to take from a stack, counting from 0.
    """
    if not isinstance(path, str | os.PathLike):
        raise QfdivError(f"load_matrix takes a path, not {type(path).__name__}")
    with reading(path):
        file, selection = Path(path), _SELECTION.fullmatch(os.fspath(path))
        if selection and not file.exists() and Path(selection["path"]).exists():
            file, key = Path(selection["path"]), key or selection["key"]
            index = int(selection["index"]) if index is None and selection["index"] else index
        return _square(_read(file, key, sliced=index is not None), index)


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn whatever goes wrong with a file into a refusal that names it."""
    try:
        yield
    except QfdivError as error:
        raise QfdivError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise QfdivError(f"cannot read {path} ({error.strerror}); check the path") from error
    except Exception as error:  # the libraries' parsers raise all kinds on a damaged file
        raise QfdivError(
            f"{path} is damaged, or holds more than numbers or gates ({error}); save it again"
        ) from error


def _read(path: Path, key: str | None, *, sliced: bool) -> Any:
    require_small_file(path.stat().st_size)
    with path.open("rb") as file:
        head = file.peek(16)
        for magic, reader in _READERS.items():
            if head.startswith(magic):
                return reader(path, key)
        if head.startswith(b"\x80") and b"\n" not in head[:2]:
            raise QfdivError("this is a pickle, which is never opened; save it with numpy.save")
        text = decode(read_bounded(file))
    if (banner := text.find("%%MatrixMarket")) >= 0:
        containers.require_no_key(key)
        return containers.from_matrix_market(text[banner:])
    try:
        content = json.loads(text, object_pairs_hook=without_repeats)
    except ValueError as error:
        if re.search(r'\{\s*"[^"]*"\s*:', without_comments(text)):
            raise QfdivError(f"this is not valid JSON ({error}); correct it") from error
        content = None
    if isinstance(content, dict | list):
        return containers.from_json(content, key, sliced=sliced)
    containers.require_no_key(key)
    return parse_table(text)


def _square(array: Any, index: int | None) -> Complexes:
    if array.dtype.kind not in "iufc":
        raise QfdivError(f"the array holds {array.dtype}; save it as floats or complex numbers")
    if index is not None or array.ndim == 3:
        if array.ndim == 3 and array.shape[0] == array.shape[1] != array.shape[2]:
            array = np.moveaxis(array, 2, 0)
        if array.ndim != 3:
            raise QfdivError(f"an array of shape {array.shape} is no stack; leave out the index")
        if index is None or whole_number(index, "index", 0) >= len(array):
            raise QfdivError(
                f"it is a stack of {len(array)} matrices; choose one from 0 to {len(array) - 1}, "
                "as in FILE[0] or index=0"
            )
        array = array[int(index)]
    if array.ndim != 2 or 0 in array.shape or max(array.shape) / min(array.shape) not in (1, 2):
        raise QfdivError(f"the numbers have the shape {array.shape}; save one square matrix")
    require_within("dimension", min(array.shape), "the dimension", "use a smaller matrix")
    matrix = np.array(array.toarray() if sparse.issparse(array) else array, dtype=complex)
    if not np.isfinite(matrix).all():
        raise QfdivError("some entries are NaN or infinite; replace them by numbers")
    return matrix if matrix.shape[0] == matrix.shape[1] else _joined(matrix)


def _joined(parts: Complexes) -> Complexes:
    """Join real and imaginary parts, in the one way that gives a Hermitian matrix."""
    size = min(parts.shape)
    if len(parts) == size:
        pairs = [(parts[:, :size], parts[:, size:]), (parts[:, 0::2], parts[:, 1::2])]
    else:
        pairs = [(parts[:size], parts[size:])]
    tolerance = _HERMITIAN * np.abs(parts).max()
    joined = (real + 1j * imaginary for real, imaginary in pairs)
    found = [each for each in joined if np.abs(each - each.conj().T).max() <= tolerance]
    if parts.imag.any() or size == 1 or not found or not np.array_equal(found[0], found[-1]):
        raise QfdivError(
            f"the numbers have the shape {parts.shape}, and no single reading as real and "
            "imaginary parts is Hermitian; save one square matrix, with entries like 0.1-0.2j"
        )
    if not found[0].imag.any():
        message = (
            f"a table of shape {parts.shape} was read as a real matrix, with zero imaginary parts"
        )
        warnings.warn(message, QfdivWarning, stacklevel=4)
    return found[0]
