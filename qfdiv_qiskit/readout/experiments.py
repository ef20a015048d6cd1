"""Three places to run the circuits of amplitude estimation: Aer, a backend, or a formula."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence

import numpy as np
from qiskit.providers import BackendV2

from qfdiv_qiskit.execution import aer, isa
from qfdiv_qiskit.execution.devices import Device
from qfdiv_qiskit.execution.journal import Journal
from qfdiv_qiskit.execution.progress import no_progress
from qfdiv_qiskit.execution.sampling import next_seed
from qfdiv_qiskit.readout.amplitude import Experiment, deepest_iterate
from qfdiv_qiskit.readout.bit_test import TEST_WIRE, BitTest
from qfdiv_qiskit.readout.grover import Grover
from qfdiv_qiskit.resources.counts import require_writable

_REMEDY = "use emulate=True (--method amplitude-emulated), or a larger epsilon"


def with_iterates(
    tests: Sequence[BitTest],
    half_widths: Sequence[float],
    backend: BackendV2 | None,
    seeds: np.random.Generator,
) -> Generator[Experiment, None, None]:
    """Refuse iterates that are too deep, then return what runs them for each test."""
    grovers = [Grover(test) for test in tests]
    pairs = zip(grovers, half_widths, strict=True)
    deepest = [require_writable(each.power(deepest_iterate(h)), _REMEDY) for each, h in pairs]
    if backend is not None:
        device = Device(backend, next_seed(seeds))
        return (_on_backend(grover, device) for grover in grovers)
    aer.require_simulable(deepest, remedy=_REMEDY)
    return (_on_aer(grover, seeds) for grover in grovers)


def _on_aer(grover: Grover, seeds: np.random.Generator) -> Experiment:
    """Run real iterates gate by gate. A stage continues from the last one's state if it can."""
    start = state = aer.final_state(grover.power(0))
    done = 0

    def experiment(iterates: int, shots: int) -> int:
        nonlocal state, done
        if iterates < done:
            state, done = start, 0
        state = aer.evolve(grover.power(iterates - done, prepare=False), state[None])[0]
        done = iterates
        return aer.measure(state, TEST_WIRE, shots, next_seed(seeds)).get("1", 0)

    return experiment


def _on_backend(grover: Grover, device: Device) -> Experiment:
    """Submit one circuit for each stage."""

    def experiment(iterates: int, shots: int) -> int:
        circuit = isa.to_isa(grover.test.measured(grover.power(iterates)), device.backend)
        if device.backend:
            isa.warn_if_drowned([circuit], device.backend)
        return device.run([circuit], [shots], Journal(), no_progress)[0].get("1", 0)

    return experiment


def from_angle(mean: float, seeds: np.random.Generator) -> Experiment:
    """Draw the outcomes that iterates would give, for a test with this mean ±1 outcome."""
    angle = math.acos(min(max(mean, -1), 1)) / 2
    return lambda iterates, shots: int(
        seeds.binomial(shots, math.sin((2 * iterates + 1) * angle) ** 2)
    )
