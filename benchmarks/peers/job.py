"""The work that every contestant does, and how it reports. This runs in the peers' environments."""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

MATRIX = 0.55 * np.eye(4) + 0.2 * (np.eye(4, k=1) + np.eye(4, k=-1))
LEAST = float(np.linalg.eigvalsh(MATRIX)[0])
PAULI_NORM = 0.95
EPSILON = 1e-3


def timed(work: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    """Return the result, the best seconds, and the process's peak megabytes.

    Work runs three times, or twice if it takes over ten seconds: the first warms up the compilers.
    """
    times: list[float] = []
    while len(times) < (3 if min(times, default=0) < 10 else 2):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, {"seconds": min(times), "megabytes": peak_megabytes()}


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        return float(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def report_inverse(build: Callable[[], tuple[Any, float]], real_part: bool = False) -> None:
    """Time the way from the matrix to a Qiskit circuit and its α, then count and check it."""
    from qiskit import transpile
    from qiskit.quantum_info import Operator

    (circuit, alpha), figures = timed(build)
    options = {"basis_gates": ["u", "cx"], "optimization_level": 1, "qubits_initially_zero": False}
    flat, transpiling = timed(lambda: transpile(circuit, **options))
    figures["in_all"] = figures["seconds"] + transpiling["seconds"]
    block = alpha * Operator(flat).data[:4, :4]
    if not real_part:  # some exporters lose the global phase
        block *= np.exp(-1j * np.angle(block[0, 0]))
    miss = np.linalg.norm((block.real if real_part else block) - np.linalg.inv(MATRIX), 2)
    size = {"qubits": flat.num_qubits, "cx": flat.count_ops()["cx"], "depth": flat.depth()}
    print("\n" + json.dumps({**figures, **size, "alpha": float(alpha), "error": float(miss)}))


def report_phases(solve: Callable[[np.ndarray], Any]) -> None:
    """Time the phases of 0.9·sin(τx), to the degree on the command line."""
    from scipy.special import jv

    orders = np.arange(int(sys.argv[-1]) + 1)
    frequency = orders[-1] - 8 * orders[-1] ** (1 / 3)
    coefficients = 1.8 * (orders % 2) * (-1.0) ** (orders // 2) * jv(orders, frequency)
    print(json.dumps(timed(lambda: solve(coefficients))[1]))
