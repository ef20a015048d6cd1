"""From a user's array to the eigenvalues and eigenvectors of a density matrix."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

from qfdiv_qiskit._types import Complexes, Reals
from qfdiv_qiskit.encodings.arrays import square_array
from qfdiv_qiskit.encodings.input_bounds import without_noise
from qfdiv_qiskit.errors import QfdivError, QfdivWarning
from qfdiv_qiskit.guards import finite_number

# What printing a state with four decimals can do to it, with some room.
_ASYMMETRY = 2e-4
_TRACE_ERROR = 1e-3
_NEGATIVITY_PER_ROW, _NEGATIVITY = 1e-4, 2e-3
# Anything less is floating-point noise, and is not reported.
_NOTICEABLE = 1e-12
_REPAIR = "pass repair=True (--repair) to take the nearest state"


class Density(NamedTuple):
    """A state's eigenvalues in decreasing order, its eigenvectors, and what was done to get it."""

    eigenvalues: Reals
    eigenvectors: Complexes
    notes: tuple[str, ...] = ()


def to_density(matrix: Any, repair: bool, depolarize: float) -> Density:
    """Check a matrix or a vector, and make the corrections that `State.from_matrix` describes."""
    if not 0 <= finite_number(depolarize, "depolarize") <= 1:
        raise QfdivError(f"depolarize must be between 0 and 1, not {depolarize!r}")
    given = _as_matrix(matrix)
    size, trace = len(given), float(given.trace().real)
    asymmetry = float(np.abs(given - given.conj().T).max())
    if trace <= 0:
        raise QfdivError(f"the matrix has trace {trace:.6g}; a state has trace 1")
    if not repair and asymmetry > _ASYMMETRY:
        raise QfdivError(f"the matrix is not Hermitian (off by {asymmetry:.3g}); {_REPAIR}")
    if not repair and abs(trace - 1) > _TRACE_ERROR:
        raise QfdivError(f"the matrix has trace {trace:.6g}, not 1; normalise it, or {_REPAIR}")

    found, vectors = np.linalg.eigh((given + given.conj().T) / 2)
    found, vectors = found[::-1], vectors[:, ::-1]
    values = _nearest_distribution(found / trace) if repair else found / trace
    values = (1 - depolarize) * values + depolarize / size
    if -values[values < 0].sum() > min(_NEGATIVITY_PER_ROW * size, _NEGATIVITY):
        raise QfdivError(f"the matrix has the negative eigenvalue {found[-1]:.3g}; {_REPAIR}")
    values = without_noise(np.maximum(values, 0))
    values /= values.sum()

    moved = max(float(np.abs(values - found).sum()), asymmetry) / 2
    if moved <= _NOTICEABLE:
        return Density(values, vectors)
    if asymmetry > _NOTICEABLE:
        moved = float(np.linalg.norm(vectors * values @ vectors.conj().T - given, "nuc")) / 2
    asked = ["repaired"] * bool(repair) + [f"depolarized by {depolarize:g}"] * (depolarize > 0)
    note = (
        f"{' and '.join(asked) or 'corrected for rounding'} (trace {trace:.10g}, least eigenvalue "
        f"{found[-1]:.3g}), which moved it by {moved:.3g} in trace distance"
    )
    if not asked:
        warnings.warn(f"a state was {note}", QfdivWarning, stacklevel=3)
    return Density(values, vectors, (note,))


def _as_matrix(given: Any) -> Complexes:
    array = square_array(given, or_vector=True)
    if array.ndim == 2:
        return array
    if abs(np.vdot(array, array).real - 1) > _TRACE_ERROR:
        raise QfdivError(
            f"the vector has norm {np.linalg.norm(array):.6g}, and a vector is read as amplitudes; "
            "normalise it, or pass numpy.diag(vector) if it holds probabilities"
        )
    return np.outer(array, array.conj())


def _nearest_distribution(values: Reals) -> Reals:
    """Project decreasing values on the simplex, which gives the nearest state in Frobenius norm."""
    shifts = (np.cumsum(values) - 1) / np.arange(1, len(values) + 1)
    return np.maximum(values - shifts[values > shifts][-1], 0)
