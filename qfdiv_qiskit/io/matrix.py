"""Matrices from files. Nothing is unpickled or evaluated."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.guards import require_within
from qfdiv_qiskit.io.text import parse_matrix

_NPY_MAGIC = b"\x93NUMPY"
_CONTAINER_MAGICS = (b"PK\x03\x04", b"MATLAB", b"\x89HDF", b"%%MatrixMarket")


def load_matrix(path: str | os.PathLike[str]) -> Complexes:
    """Read a square complex matrix from a ``.npy`` file, or from text with one row a line.

    The content, not the name, decides which. Text may be separated by commas, semicolons, tabs or
    spaces, and may spell complex numbers as ``(1+2j)`` or ``1+2i``.
    """
    if not isinstance(path, str | os.PathLike):
        raise QfdivError(f"load_matrix takes a path, not {type(path).__name__}")
    try:
        return _read(Path(path))
    except OSError as error:
        raise QfdivError(f"cannot read {path} ({error.strerror}); check the path") from error
    except QfdivError as error:
        raise QfdivError(f"{path}: {error}") from None


def _read(path: Path) -> Complexes:
    require_within("file_bytes", path.stat().st_size, "the size in bytes", "use a smaller file")
    with path.open("rb") as file:
        head = file.peek(16)
        if head.startswith(_CONTAINER_MAGICS):
            raise QfdivError("this format is not read; save the matrix with numpy.save or as CSV")
        matrix = _map_npy(path) if head.startswith(_NPY_MAGIC) else parse_matrix(file)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise QfdivError(
            f"the numbers have the shape {matrix.shape}; save one square matrix, "
            "with no header row or index column"
        )
    require_within("dimension", len(matrix), "the dimension", "use a smaller matrix")
    if not np.isfinite(matrix).all():
        raise QfdivError("some entries are NaN or infinite; replace them by numbers")
    return np.array(matrix, dtype=complex)


def _map_npy(path: Path) -> Complexes:
    """Map the file, so that its shape is known before any memory is taken."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # NumPy's header parser lets tokenizer and syntax errors through
        raise QfdivError(f"not a whole .npy array of numbers ({error}); save it again") from error
    if array.dtype.kind not in "iufc":
        raise QfdivError(f"the array holds {array.dtype}; save it as floats or complex numbers")
    return array
