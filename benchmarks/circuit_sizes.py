"""The size of the Belavkin-Staszewski circuits, and their measured error."""

from collections.abc import Iterator

from common import QUBIT, ising_pair, print_table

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


if __name__ == "__main__":
    sizes = ["Qubits", "CX", "Depth", "Queries", "Circuits", "alpha", "Shots"]
    print_table(["States", "ε", *sizes, "Emulated error"], rows())
