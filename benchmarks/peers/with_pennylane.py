"""The inverse of the Pauli sum by PennyLane, as the real part of a complex block.

PennyLane designs no polynomial, so it is given the best odd one (arXiv:2507.15537). Its phases come
from pyqsp, as its own default solver fails on that polynomial and its iterative one takes minutes.
"""

import itertools

import numpy as np
import pennylane as qml
from job import EPSILON, LEAST, MATRIX, PAULI_NORM, report_inverse
from numpy.polynomial import Chebyshev
from pyqsp.sym_qsp_opt import newton_solver
from qiskit import QuantumCircuit

# Qiskit's names for PennyLane's gates, whose OpenQASM export Qiskit cannot read.
GATES = {name: name.lower() for name in ("RX", "RY", "RZ", "S", "T", "CY", "CZ")} | {
    "PauliX": "x",
    "Hadamard": "h",
    "PhaseShift": "p",
    "CNOT": "cx",
    "Toffoli": "ccx",
    "ControlledPhaseShift": "cp",
}


def best_polynomial(gap: float, error: float) -> Chebyshev:
    ratio = (1 - gap) / (1 + gap)
    terms = next(n for n in itertools.count(1) if ratio**n * (1 + gap) / gap <= error)
    shape = Chebyshev.basis(terms) + ratio * Chebyshev.basis(terms - 1)
    stretch = (2 * Chebyshev.identity() ** 2 - 1 - gap**2) / (1 - gap**2)
    return (1 - shape(stretch) / shape(stretch(0))) // Chebyshev.identity()


def build() -> tuple[QuantumCircuit, float]:
    polynomial = best_polynomial(LEAST / PAULI_NORM, EPSILON * PAULI_NORM)
    scale = np.abs(polynomial(np.linspace(0, 1, 4001))).max() / 0.99
    phases = np.array(newton_solver(polynomial.coef[1::2] / scale, 1)[-1].full_phases)
    phases[0] -= np.pi / 2  # from the imaginary part to the real part
    angles = qml.transform_angles(phases, "QSP", "QSVT")
    paulis = qml.PrepSelPrep(qml.pauli_decompose(MATRIX, wire_order=[1, 0]), control=[2, 3])
    qsvt = qml.QSVT(paulis, [qml.PCPhase(angle, dim=1, wires=[2, 3]) for angle in angles])
    basis = {*GATES, "GlobalPhase", "Identity"}
    [tape], _ = qml.transforms.decompose(qml.tape.QuantumScript([qsvt]), gate_set=basis)
    circuit = QuantumCircuit(4)
    for gate in tape.operations:
        if gate.name == "GlobalPhase":
            circuit.global_phase -= float(gate.data[0])
        elif gate.name != "Identity":
            getattr(circuit, GATES[gate.name])(*map(float, gate.data), *gate.wires)
    return circuit, scale / PAULI_NORM


report_inverse(build, real_part=True)
