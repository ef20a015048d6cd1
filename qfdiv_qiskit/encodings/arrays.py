"""A user's matrix as a checked array."""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.guards import require_within


def square_array(matrix: Any, *, or_vector: bool = False) -> Complexes:
    """Return a new, finite, square complex array, or a vector if that is allowed."""
    if isinstance(matrix, QuantumCircuit):
        raise QfdivError(
            "a circuit is not a matrix; use State.from_purification or BlockEncoding.from_circuit"
        )
    remedy = "give the input as a circuit"
    size = max(getattr(matrix, "shape", ()), default=1 << getattr(matrix, "num_qubits", 0))
    require_within("dimension", size, "the dimension", remedy)
    try:
        array = np.array(
            matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix), complex
        )
    except (TypeError, ValueError):
        raise QfdivError(
            f"cannot read this {type(matrix).__name__} as an array of numbers; give a square "
            "array (qf.load_matrix reads files)"
        ) from None
    square = array.ndim == 2 and array.shape[0] == array.shape[1]
    if not array.size or not (square or (or_vector and array.ndim == 1)):
        raise QfdivError(f"got an array of shape {array.shape}; give a square matrix")
    require_within("dimension", len(array), "the dimension", remedy)
    require_finite(array)
    return array


def require_finite(entries: Complexes) -> None:
    """Refuse NaN, infinity, and numbers whose products would overflow."""
    if not (np.abs(entries) < 1e150).all():
        raise QfdivError("some entries are NaN or infinite; replace them by numbers")
