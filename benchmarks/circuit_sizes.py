"""The sizes of the circuits, and their measured errors."""

from collections.abc import Iterator

import numpy as np
from common import QUBIT, ising_pair, print_table
from qiskit.quantum_info import SparsePauliOp

import qfdiv_qiskit as qf


def rows() -> Iterator[list[object]]:
    pairs = {"one qubit": QUBIT, "Ising, 2 qubits": ising_pair(2), "Ising, 3 qubits": ising_pair(3)}
    for name, (rho, sigma) in pairs.items():
        for epsilon in (1e-2, 1e-4):
            plan = qf.divergence(rho, sigma, "belavkin-staszewski", epsilon)
            size, miss = plan.resources(), plan.emulate().value - qf.exact.divergence(rho, sigma)
            counts = (f"{n:,}" for n in (size.qubits, size.cx, size.depth, size.queries))
            totals = len(plan.circuits), f"{plan.alpha:.1f}", f"{size.shots:.1e}"
            yield [name, f"{epsilon:.0e}", *counts, *totals, f"{abs(miss):.1e}"]


def mean_rows() -> Iterator[list[object]]:
    a = 0.55 * np.eye(4) + 0.2 * (np.eye(4, k=1) + np.eye(4, k=-1))
    b = np.diag([0.9, 0.7, 0.5, 0.3]) + 0.1j * (np.eye(4, k=3) - np.eye(4, k=-3))
    dense = qf.BlockEncoding.from_matrix(a)
    paulis = qf.BlockEncoding.from_paulis(SparsePauliOp.from_operator(a))
    encodings = {
        f"A # B by `{route}`": (qf.mean(a, b, epsilon=1e-3, route=route), qf.exact.mean(a, b))
        for route in ("pencil", "harmonic-mixture", "stieltjes")
    }
    encodings["A⁻¹, dense"] = dense.inverse(1e-3), np.linalg.inv(a)
    encodings["A⁻¹, Pauli sum"] = paulis.inverse(1e-3), np.linalg.inv(a)
    for name, (encoding, truth) in encodings.items():
        size, miss = encoding.resources(), np.linalg.norm(encoding.emulate() - truth, 2)
        counts = (f"{n:,}" for n in (size.qubits, size.cx, size.depth, size.queries))
        yield [name, *counts, f"{encoding.alpha:.2f}", f"{miss:.1e}"]


if __name__ == "__main__":
    sizes = ["Qubits", "CX", "Depth", "Queries", "Circuits", "alpha", "Shots"]
    print_table(["States", "ε", *sizes, "Emulated error"], rows())
    print_table(["Encoding", *sizes[:4], "alpha", "Emulated error"], mean_rows())
