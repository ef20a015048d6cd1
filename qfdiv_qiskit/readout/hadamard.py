"""The Hadamard test."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.circuit import ClassicalRegister, Parameter, QuantumCircuit

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.encodings.base import BlockEncoding
from qfdiv_qiskit.encodings.copies import prepare_copy
from qfdiv_qiskit.encodings.state import State, require_same_system
from qfdiv_qiskit.execution import aer, channels
from qfdiv_qiskit.execution.progress import Advance
from qfdiv_qiskit.gates.export import to_circuit
from qfdiv_qiskit.gates.logic import H
from qfdiv_qiskit.gates.routine import Builder, Routine
from qfdiv_qiskit.resources.counts import count, require_writable

TEST_WIRE = 0


@dataclass(frozen=True, eq=False)
class HadamardTest:
    """A circuit with one measured bit b, for which (−1)^b has the mean Re Tr[ρA]/α.

    The test qubit starts in |+⟩, takes the encoding's two branches on a purified ρ, and is measured
    in the X basis. The ancillas are not measured, and no shot is discarded.
    """

    state: State
    encoding: BlockEncoding

    def __post_init__(self) -> None:
        require_same_system(self.state, self.encoding)

    @property
    def least_qubits(self) -> int:
        """The width without work qubits, which is known before any gate is built."""
        return sum(size for _, size in self.registers)

    @property
    def is_channel(self) -> bool:
        """Whether the circuit consumes copies. Then its own copy's purifier is reset and reused."""
        return self.encoding._uses_copies

    @property
    def registers(self) -> tuple[tuple[str, int], ...]:
        """The names and sizes of all registers but the work qubits'."""
        return (
            ("test", 1),
            ("system", self.encoding.num_system),
            ("ancilla", self.encoding.num_ancillas),
            ("purifier", 0 if self.is_channel else self.state._num_purifier),
        )

    @cached_property
    def routine(self) -> Routine:
        """The circuit up to its measurement."""
        end = 1 + self.encoding.num_system + self.encoding.num_ancillas
        builder = Builder(self.least_qubits)
        system, purifier = range(1, 1 + self.encoding.num_system), range(end, self.least_qubits)
        builder.add(
            prepare_copy(self.state) if self.is_channel else self.state._routine, *system, *purifier
        )
        builder.add(H, TEST_WIRE)
        builder.add(self.encoding._fork, *range(end))
        builder.add(H, TEST_WIRE)
        return builder.build("hadamard_test")

    def measured(self, routine: Routine, parameters: Collection[Parameter] = ()) -> QuantumCircuit:
        """Return a routine on this test's registers as a measured circuit with these Parameters."""
        circuit = to_circuit(require_writable(routine), self.registers, parameters)
        circuit.add_register(ClassicalRegister(1, "outcome"))
        circuit.measure(TEST_WIRE, 0)
        return circuit

    def emulate(self, inputs: dict[BlockEncoding, Complexes]) -> float:
        """Return the mean outcome from blocks, given those of the input states."""
        if self.is_channel:
            return 1 - 2 * channels.chance_of_one(self.routine, TEST_WIRE, by_formula=True)
        own = self.state.encoding
        block = self.encoding._emulate(dict(inputs))
        return own.alpha * float(np.vdot(inputs[own], block).real)

    def simulate(self, advance: Advance) -> float:
        """Return the mean outcome from Aer."""
        probabilities = np.abs(self.final_state(advance)) ** 2
        return float(probabilities[0::2].sum() - probabilities[1::2].sum())

    def final_state(self, advance: Advance) -> Complexes:
        """Return the statevector, or for a channel that of one qubit with the test's statistics."""
        if not self.is_channel:
            return aer.final_state(self.routine, advance)
        chance = np.clip(channels.chance_of_one(self.routine, TEST_WIRE, by_formula=False), 0, 1)
        advance(count(self.routine).gates)
        return np.sqrt([1 - chance, chance]).astype(complex)


@dataclass(frozen=True)
class WeightedTests:
    """A trace Q = offset + Σ weights[k]·(mean outcome of tests[k]), true to within ``bias``.

    It is not ``invertible`` if the states are known by copies only.
    """

    tests: tuple[HadamardTest, ...]
    weights: tuple[float, ...]
    offset: float
    bias: float
    invertible: bool = True

    @property
    def channels(self) -> list[Routine]:
        """The circuits that consume copies."""
        return [test.routine for test in self.tests if test.is_channel]

    @property
    def diamond_bias(self) -> float:
        """How far Q can move because channels stand in for unitaries."""
        pairs = zip(self.weights, self.tests, strict=True)
        return sum(abs(w) * test.routine.diamond_error for w, test in pairs if test.is_channel)
