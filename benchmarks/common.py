"""Inputs and table printing for the benchmarks."""

from collections.abc import Iterable, Sequence

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

QUBIT = np.diag([0.75, 0.25]), np.array([[0.4, 0.2 - 0.1j], [0.2 + 0.1j, 0.6]])


def ising_pair(qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Gibbs states of an open Ising chain, for two settings of (J, h)."""
    beta = 0.5 if qubits == 2 else 0.4

    def gibbs(coupling: float, field: float) -> np.ndarray:
        terms = [("ZZ", [site, site + 1], coupling) for site in range(qubits - 1)]
        terms += [("X", [site], field) for site in range(qubits)]
        weight = expm(beta * SparsePauliOp.from_sparse_list(terms, qubits).to_matrix())
        return weight / np.trace(weight)

    return gibbs(1.0, 0.5), gibbs(0.5, 0.75)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print("|", " | ".join(header), "|")
    print("|" + "---|" * len(header))
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
