"""The Hadamard test."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.circuit import ClassicalRegister, Parameter, QuantumCircuit

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.encodings.base import BlockEncoding
from qfdiv_qiskit.encodings.state import State, require_same_system
from qfdiv_qiskit.execution import aer
from qfdiv_qiskit.execution.progress import Advance
from qfdiv_qiskit.gates.export import to_circuit
from qfdiv_qiskit.gates.logic import H
from qfdiv_qiskit.gates.routine import Builder, Routine
from qfdiv_qiskit.resources.counts import Resources, count, require_writable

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
        return sum(size for _, size in self._registers)

    @property
    def _registers(self) -> tuple[tuple[str, int], ...]:
        return (
            ("test", 1),
            ("system", self.encoding.num_system),
            ("ancilla", self.encoding.num_ancillas),
            ("purifier", self.state._num_purifier),
        )

    @cached_property
    def routine(self) -> Routine:
        """The circuit up to its measurement."""
        end = self.least_qubits - self.state._num_purifier
        builder = Builder(self.least_qubits)
        system, purifier = range(1, 1 + self.encoding.num_system), range(end, self.least_qubits)
        builder.add(self.state._routine, *system, *purifier)
        builder.add(H, TEST_WIRE)
        builder.add(self.encoding._fork, *range(end))
        builder.add(H, TEST_WIRE)
        return builder.build("hadamard_test")

    def circuit(self, parameters: frozenset[Parameter]) -> QuantumCircuit:
        """Return the measured circuit, holding all of ``parameters``."""
        circuit = to_circuit(require_writable(self.routine), self._registers, parameters)
        circuit.add_register(ClassicalRegister(1, "outcome"))
        circuit.measure(TEST_WIRE, 0)
        return circuit

    def resources(self) -> Resources:
        """Return the measured circuit's size."""
        return count(self.routine, measured=[TEST_WIRE])

    def emulate(self, inputs: dict[BlockEncoding, Complexes]) -> float:
        """Return the mean outcome from blocks, given those of the input states."""
        own = self.state.encoding
        block = self.encoding._emulate(dict(inputs))
        return own.alpha * float(np.vdot(inputs[own], block).real)

    def simulate(self, advance: Advance) -> float:
        """Return the mean outcome from Aer's statevector."""
        probabilities = np.abs(aer.final_state(self.routine, advance)) ** 2
        return float(probabilities[0::2].sum() - probabilities[1::2].sum())
