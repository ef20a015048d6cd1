"""Circuits that prepare a state from |0...0⟩, exact to rounding.

Qiskit's ``StatePreparation`` is off by 1e-7 on near-uniform vectors and fails on smooth ones from
seven qubits, and these circuits are repeated hundreds of times under an error bound.
"""

from __future__ import annotations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import RYGate, RZGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector
from qiskit.synthesis import qs_decomposition

from qfdiv_qiskit._types import Complexes, Reals
from qfdiv_qiskit.gates.logic import CX
from qfdiv_qiskit.gates.lowering import lower
from qfdiv_qiskit.gates.rotations import multiplex
from qfdiv_qiskit.gates.routine import Builder, Routine

_SYNTHESIS_TOLERANCE = 1e-13  # for each qubit squared
_YY = np.fliplr(np.diag([-1.0, 1, 1, -1]))
_ZZ = np.array([1.0, -1, -1, 1])


def qubits_for(dimension: int) -> int:
    """Return the fewest qubits that hold ``dimension`` basis states."""
    return (dimension - 1).bit_length()


def prepare_weights(weights: Reals) -> Routine:
    """Prepare Σ √(w_i / Σw) |i⟩ on n qubits, with 2^n − n − 1 CX."""
    count = qubits_for(len(weights))
    padded = np.pad(weights, (0, (1 << count) - len(weights)))
    builder = Builder(count)
    for target in reversed(range(count)):
        halves = np.sqrt(padded.reshape(-1, 2, 1 << target).sum(axis=2))
        if len(halves) > 1:
            # Exchanging the two amplitudes makes up for the multiplexor's missing last CX.
            halves[len(halves) // 2 :] = halves[len(halves) // 2 :, ::-1]
        angles = 2 * np.arctan2(halves[:, 1], halves[:, 0])
        multiplex(builder, RYGate, angles, range(target + 1, count), target, last_cx=False)
    return builder.build("prepare")


def prepare_vector(vector: Complexes) -> Routine:
    """Prepare any unit vector on n qubits, global phase included, with fewer than 2^(n+1) CX."""
    count = qubits_for(len(vector))
    builder = Builder(count)
    builder.add(prepare_weights(np.abs(vector) ** 2), *range(count))
    phases = np.angle(np.pad(vector, (0, (1 << count) - len(vector))))
    for target in range(count):
        multiplex(builder, RZGate, phases[1::2] - phases[0::2], range(target + 1, count), target)
        phases = (phases[1::2] + phases[0::2]) / 2
    builder.phase = float(phases[0])
    return builder.build("prepare")


def purify(eigenvalues: Reals, eigenvectors: Complexes) -> Routine:
    """Prepare Σ √λ_i |v_i⟩|i⟩, up to a phase for each i, with the system's wires first.

    The eigenvalues are the non-zero ones, and belong to the first columns of ``eigenvectors``, a
    unitary on whole qubits. The purifier has just enough qubits to count them.
    """
    system, purifier = qubits_for(len(eigenvectors)), qubits_for(len(eigenvalues))
    # The Schmidt form has fewer CX than a plain preparation only if the rank is high enough.
    rotation = _basis_change(eigenvectors) if purifier >= max(system - 2, 1) else None
    if rotation is None:
        amplitudes = np.zeros((1 << purifier, len(eigenvectors)), dtype=complex)
        amplitudes[: len(eigenvalues)] = (eigenvectors[:, : len(eigenvalues)] * eigenvalues**0.5).T
        return prepare_vector(amplitudes.ravel())
    builder = Builder(system + purifier)
    builder.add(prepare_weights(eigenvalues), *range(system, system + purifier))
    for wire in range(purifier):
        builder.add(CX, system + wire, wire)
    builder.add(rotation, *range(system))
    return builder.build("purify")


def _basis_change(unitary: Complexes) -> Routine | None:
    """Synthesise a unitary up to the phases of its columns, or None if Qiskit cannot do it exactly.

    Qiskit rounds a two-qubit gate that lies near a special one, by up to 1e-5.
    """
    if len(unitary) == 4:
        unitary = _with_two_cx(unitary)
    try:
        circuit: QuantumCircuit = qs_decomposition(unitary)
    except (QiskitError, ValueError):
        return None
    probe = np.exp(2j * np.pi * np.random.default_rng(0).random(len(unitary))) / len(unitary) ** 0.5
    miss = np.linalg.norm(Statevector(probe).evolve(circuit).data - unitary @ probe)
    exact = miss <= _SYNTHESIS_TOLERANCE * circuit.num_qubits**2
    return lower(circuit, "eigenbasis") if exact else None


def _with_two_cx(unitary: Complexes) -> Complexes:
    """Choose column phases e^(itZZ) that make Tr[U·YY·Uᵀ·YY] real, so that two CX suffice."""
    special = unitary / np.linalg.det(unitary) ** 0.25
    plain, twisted = (np.trace(special @ (_YY * z) @ special.T @ _YY) for z in (1, _ZZ))
    return special * np.exp(0.5j * np.arctan2(-plain.imag, twisted.real) * _ZZ)
