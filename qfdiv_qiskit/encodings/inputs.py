"""Whatever a user passes for a matrix, as a block-encoding."""

from __future__ import annotations

from typing import Any

from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from qfdiv_qiskit.encodings.base import BlockEncoding
from qfdiv_qiskit.encodings.claims import common_dimension
from qfdiv_qiskit.encodings.state import State
from qfdiv_qiskit.errors import QfdivError


def as_encoding(value: Any) -> BlockEncoding:
    """Return an encoding as it is, and anything else by the input model of its type."""
    if isinstance(value, BlockEncoding):
        return value
    if isinstance(value, State):
        return value.encoding
    if isinstance(value, SparsePauliOp):
        return BlockEncoding.from_paulis(value)
    if sparse.issparse(value):
        return BlockEncoding.from_sparse(value)
    return BlockEncoding.from_matrix(value)


def as_positive_pair(a: Any, b: Any) -> tuple[BlockEncoding, BlockEncoding]:
    """Return two encodings of one dimension that are known to be positive semidefinite."""
    pair = as_encoding(a), as_encoding(b)
    for name, encoding in zip("ab", pair, strict=True):
        if encoding.spectrum is None:
            raise QfdivError(
                f"{name} is not known to be Hermitian; for an array take (m + m.conj().T) / 2, "
                "or give spectrum=(lo, hi) with a circuit"
            )
        if encoding.spectrum[0] < 0:
            raise QfdivError(
                f"{name} may have the negative eigenvalue {encoding.spectrum[0]:.3g}, and a mean "
                "needs positive matrices; give tighter bounds, or add a multiple of the identity"
            )
    common_dimension([encoding._claims for encoding in pair], "average")
    return pair
