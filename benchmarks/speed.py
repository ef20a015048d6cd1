"""Time and memory beside a well-known alternative, and as the degree grows tenfold."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from common import ising_pair, print_table
from numpy.polynomial.chebyshev import chebval
from qiskit import transpile
from qiskit_aer import AerSimulator
from scipy.optimize import linprog
from scipy.stats import unitary_group

import qfdiv_qiskit as qf
from qfdiv_qiskit.algorithms.divergences.pencil_budget import schedule

_REPEATS, _ENOUGH_SECONDS = 5, 5


def measure(work: Callable[..., object], *set_ups: Callable[[], object]) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of Python and NumPy, on fresh arguments each time.

    The time is the best of five, or of fewer once they have taken five seconds.
    """
    arguments = [set_up() for set_up in set_ups]
    tracemalloc.start()
    work(*arguments)  # also warms up imports
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _ENOUGH_SECONDS:
        arguments = [set_up() for set_up in set_ups]
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return min(times), peak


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
    return backend.run(transpile(circuits, backend, optimization_level=1), shots=1).result()


def random_pair(qubits: int) -> list[np.ndarray]:
    """Return two states of condition number 10."""
    levels = np.linspace(1, 10, 2**qubits)
    bases = (unitary_group.rvs(2**qubits, random_state=seed) for seed in (0, 1))
    return [basis * (levels / levels.sum()) @ basis.conj().T for basis in bases]


def defining_formula(rho: np.ndarray, sigma: np.ndarray) -> float:
    levels, basis = np.linalg.eigh(sigma)
    whitened = basis / np.sqrt(levels)
    ratios, vectors = np.linalg.eigh(whitened.conj().T @ rho @ whitened)
    return float(levels @ np.abs(vectors) ** 2 @ (ratios * np.log(ratios)))


def row(work: str, ours: tuple[float, float], peer: str, theirs: tuple[float, float]) -> list[str]:
    ratios = (f"{peer_figure / own:.1f}" for peer_figure, own in zip(theirs, ours, strict=True))
    return [
        work,
        f"{ours[0]:.2g}",
        f"{ours[1]:.2g}" if ours[1] < 10 else f"{ours[1]:.0f}",
        peer,
        *ratios,
    ]


def contests() -> Iterator[list[str]]:
    for qubits in (2, 3):
        plan = partial(qf.divergence, *ising_pair(qubits))
        ours, theirs = measure(qf.Plan.simulate, plan), measure(stock_simulation, plan)
        yield row(f"`simulate`, Ising, {qubits} qubits", ours, "`transpile` and Aer", theirs)

    pair = random_pair(10)
    ours = measure(lambda: qf.divergence(*pair).emulate())
    theirs = measure(lambda: defining_formula(*pair))
    yield row("`emulate`, 10 qubits, κ = 10", ours, "The formula in NumPy", theirs)

    design = partial(qf.polynomials.inverse, (0.05, 0.5), 1e-2)
    small = design()
    theirs = measure(partial(one_linear_program, 0.05, 0.5, 1e-2, small.scale, small.degree))
    yield row(f"Designing 1/x, degree {small.degree}", measure(design), "One `linprog`", theirs)

    solve = partial(qf.phase_factors, small.coefficients)
    theirs = measure(partial(solve, solver="pyqsp"))
    yield row(f"Phases, degree {small.degree}", measure(solve), "pyqsp", theirs)

    large = qf.polynomials.inverse((1e-3, 1), 1e-2)
    x = np.linspace(0, 1, 16 * large.degree)
    ours, theirs = measure(partial(large, x)), measure(partial(chebval, x, large.coefficients))
    yield row(f"Checking a polynomial, degree {large.degree:,}", ours, "NumPy `chebval`", theirs)


def inverse(least: float) -> qf.BlockEncoding:
    turn = unitary_group.rvs(2, random_state=0)
    return qf.BlockEncoding.from_matrix(turn * [1, least] @ turn.conj().T).inverse(1e-3 / least)


def divergence(least: float) -> qf.Plan:
    schedule.cache_clear()
    states = np.diag([1 - least, least]), np.diag([1 - 2 * least, 2 * least])
    return qf.divergence(*states)


def growth() -> Iterator[list[object]]:
    unroll = partial(transpile, basis_gates=["u", "cx"], optimization_level=0)
    jobs = {
        "Inverse": (inverse, (0.2, 0.02, 0.002), lambda job: unroll(job.circuit)),
        "`pencil`": (divergence, (0.05, 5e-4, 5e-6), lambda job: unroll(job.circuits[0])),
    }
    for name, (make, leasts, write) in jobs.items():
        for fresh in (partial(make, least) for least in leasts):
            stages = lambda job: job.resources(), lambda job: job.emulate(), write
            costs = [measure(fresh), *(measure(stage, fresh) for stage in stages)]
            cells = (f"{seconds:.2g} s, {megabytes:.1f} MB" for seconds, megabytes in costs)
            yield [name, f"{fresh().resources().degrees[0]:,}", *cells]


if __name__ == "__main__":
    ratios = ["Peer's time / ours", "Peer's memory / ours"]
    print_table(["Work", "Seconds", "MB", "Peer", *ratios], contests())
    print_table(
        ["Job", "Degree", "Designing", "Counting", "Emulating", "Building and unrolling"], growth()
    )
