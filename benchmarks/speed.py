"""Time and memory of the parts that have a well-known alternative, beside that alternative."""

import time
import tracemalloc
from collections.abc import Callable, Iterator

import numpy as np
from common import ising_pair, print_table
from numpy.polynomial.chebyshev import chebval
from qiskit import transpile
from qiskit_aer import AerSimulator
from scipy.optimize import linprog

import qfdiv_qiskit as qf


def measure(work: Callable[[], object]) -> tuple[float, float]:
    """Return the seconds of one run, and the peak megabytes of Python and NumPy in another."""
    tracemalloc.start()
    work()  # also warms up imports and caches
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start, peak


def one_linear_program(lo: float, hi: float, epsilon: float, bound: float, degree: int) -> object:
    """Solve for 1/x at a known degree; a search for the least degree would need several."""
    inside, orders = np.linspace(lo, hi, 8 * degree), np.arange(degree % 2, degree + 1, 2)
    fit = np.cos(np.outer(np.arccos(inside), orders)) / epsilon
    cap = np.cos(np.outer(np.linspace(0, np.pi / 2, 8 * degree), orders)) / bound
    system = np.column_stack([np.vstack([fit, -fit, cap, -cap]), -np.ones(32 * degree)])
    centres = np.concatenate([1 / inside, -1 / inside, np.zeros(16 * degree)]) / epsilon
    return linprog(np.append(0 * orders, 1), system, centres, bounds=(None, None))


def stock_simulation(plan: qf.Plan) -> object:
    circuits = [circuit.remove_final_measurements(inplace=False) for circuit in plan.circuits]
    for circuit in circuits:
        circuit.save_probabilities([0])
    backend = AerSimulator(method="statevector")
    return backend.run(transpile(circuits, backend, optimization_level=1)).result()


def rows() -> Iterator[list[object]]:
    small = qf.polynomials.inverse((0.05, 0.5), 1e-2)
    large = qf.polynomials.inverse((1e-3, 1), 1e-2)
    x = np.linspace(0, 1, 16 * large.degree)
    plan = qf.divergence(*ising_pair(2))
    contests = [
        (
            f"phases, degree {small.degree}",
            lambda: qf.phase_factors(small.coefficients),
            "pyqsp",
            lambda: qf.phase_factors(small.coefficients, solver="pyqsp"),
        ),
        (
            f"designing 1/x, degree {small.degree}",
            lambda: qf.polynomials.inverse((0.05, 0.5), 1e-2),
            "one SciPy `linprog`",
            lambda: one_linear_program(0.05, 0.5, 1e-2, small.scale, small.degree),
        ),
        (
            f"checking a polynomial, degree {large.degree:,}",
            lambda: large(x),
            "NumPy `chebval`",
            lambda: chebval(x, large.coefficients),
        ),
        (
            "`simulate`, Ising, 2 qubits",
            plan.simulate,
            "`transpile` and Aer",
            lambda: stock_simulation(plan),
        ),
    ]
    for work, ours, peer_name, peer in contests:
        (seconds, megabytes), (peer_seconds, peer_megabytes) = measure(ours), measure(peer)
        ratios = f"{peer_seconds / seconds:.1f}", f"{peer_megabytes / megabytes:.1f}"
        yield [work, f"{seconds:.2g}", peer_name, *ratios]


def growth() -> Iterator[list[object]]:
    for lo in (1e-3, 1e-4):
        polynomial = qf.polynomials.inverse((lo, 1), 1e-5 / lo)
        design = measure(lambda lo=lo: qf.polynomials.inverse((lo, 1), 1e-5 / lo))
        phases = measure(lambda p=polynomial: qf.phase_factors(p.coefficients))
        yield [f"{polynomial.degree:,}", *(f"{s:.2g} s, {mb:.0f} MB" for s, mb in (design, phases))]


if __name__ == "__main__":
    print_table(["Work", "Seconds", "Peer", "Peer's time / ours", "Peer's memory / ours"], rows())
    print_table(["Degree", "Designing 1/x", "Phases"], growth())
