"""The cyclic-shift test, for the trace of a product of states."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from qiskit.circuit import Gate, ParameterVector, QuantumCircuit, Reset
from qiskit.circuit.library import PhaseGate, UGate
from qiskit.synthesis import OneQubitEulerDecomposer

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.encodings.base import BlockEncoding
from qfdiv_qiskit.encodings.state import State
from qfdiv_qiskit.gates.logic import CX, H, swap
from qfdiv_qiskit.gates.routine import Builder, Routine
from qfdiv_qiskit.readout.bit_test import TEST_WIRE, BitTest

# A purification's CX gates, in order, and its width.
Skeleton = tuple[tuple[tuple[int, ...], ...], int]


@dataclass(frozen=True, eq=False)
class CyclicShift(BitTest):
    """A Hadamard test of the shift on one copy of each state, with mean Re Tr[ρ_1 ρ_2 ··· ρ_L].

    With ``reuse``, each copy is swapped with the first and then reset, so two are held at a time.
    """

    word: tuple[State, ...]
    reuse: bool

    @property
    def is_channel(self) -> bool:
        """Whether qubits are reset."""
        return self.reuse

    @property
    def registers(self) -> tuple[tuple[str, int], ...]:
        """The test qubit, the copies and their purifiers."""
        qubits, purifiers = self.word[0].num_qubits, [state._num_purifier for state in self.word]
        if self.reuse:
            return ("test", 1), ("system", 2 * qubits), ("purifier", max(purifiers))
        return ("test", 1), ("system", len(self.word) * qubits), ("purifier", sum(purifiers))

    @cached_property
    def routine(self) -> Routine:
        """The circuit up to its measurement."""
        return self._around([state._routine for state in self.word])

    def emulate(self, inputs: dict[BlockEncoding, Complexes]) -> float:
        """Return the trace, from the states' own blocks."""
        matrices = (state.encoding.alpha * inputs[state.encoding] for state in self.word)
        return float(np.trace(reduce(np.matmul, matrices)).real)

    @cached_property
    def _layouts(self) -> list[tuple[Skeleton, list[float]]]:
        found = {state: _as_layers(state._routine) for state in set(self.word)}
        return [found[state] for state in self.word]

    @property
    def shape(self) -> tuple[Skeleton, ...]:
        """Tests of one shape have the same `template`."""
        return tuple(skeleton for skeleton, _ in self._layouts)

    def angles(self) -> tuple[list[float], list[float], list[float]]:
        """Return the `template`'s values for this test, and for those whose means are +1 and −1.

        With all angles 0 the CX gates leave |0...0⟩ alone, and copies of that have the trace 1.
        """
        own = [angle for _, angles in self._layouts for angle in angles]
        return [*own, 0.0], [0.0] * (len(own) + 1), [*[0.0] * len(own), np.pi]

    def template(self) -> QuantumCircuit:
        """Return the circuit with every one-qubit gate of the purifications as Parameters.

        Transpiled once and bound afterwards, tests and their calibrations have the same pulses on
        the same qubits.
        """
        vector = ParameterVector("angle", len(self.angles()[0]))
        angles, copies = iter(vector), []
        for pairs, width in self.shape:
            builder = Builder(width)
            for wires in [*pairs, range(width)]:
                for wire in wires:
                    builder.add(UGate(next(angles), next(angles), next(angles)), wire)
                if isinstance(wires, tuple):
                    builder.add(CX, *wires)
            copies.append(builder.build("purification"))
        return self.measured(self._around(copies, PhaseGate(vector[-1])))

    def _around(self, copies: list[Routine], sign: Gate | None = None) -> Routine:
        qubits, builder = self.word[0].num_qubits, Builder(self.least_qubits)
        systems = [range(1 + k * qubits, 1 + (k + 1) * qubits) for k in range(len(copies))]
        free = 1 + dict(self.registers)["system"]

        def exchange(first: range, second: range) -> None:
            for pair in zip(first, second, strict=True):
                builder.add(swap(True), TEST_WIRE, *pair)

        builder.add(H, TEST_WIRE)
        if sign is not None:
            builder.add(sign, TEST_WIRE)
        for position, copy in enumerate(copies):
            system = systems[min(position, 1) if self.reuse else position]
            purifier = range(free, free + copy.width - qubits)
            builder.add(copy, *system, *purifier)
            if not self.reuse:
                free = purifier.stop
                continue
            if position:
                exchange(systems[0], system)
            for wire in [*purifier, *(system if position else ())] * (position < len(copies) - 1):
                builder.add(Reset(), wire)
        for first, second in () if self.reuse else pairwise(systems):
            exchange(first, second)
        builder.add(H, TEST_WIRE)
        return builder.build("cyclic_shift")


def _as_layers(routine: Routine) -> tuple[Skeleton, list[float]]:
    """Return the CX gates, and the angles of one U on each wire before a CX and at the end."""
    pending, euler = [np.eye(2, dtype=complex)] * routine.width, OneQubitEulerDecomposer("U")
    pairs, angles = [], []

    def flush(wire: int) -> None:
        angles.extend(euler.angles(pending[wire]))
        pending[wire] = np.eye(2, dtype=complex)

    for gate, wires in routine.unroll(range(routine.width)):
        if len(wires) == 1:
            pending[wires[0]] = gate.to_matrix() @ pending[wires[0]]
            continue
        pairs.append(tuple(wires))
        for wire in wires:
            flush(wire)
    for wire in range(routine.width):
        flush(wire)
    return (tuple(pairs), routine.width), angles
