"""The inverse of the Pauli sum by Qrisp."""

from job import EPSILON, LEAST, MATRIX, PAULI_NORM, report_inverse
from qiskit import QuantumCircuit
from qrisp import QuantumFloat
from qrisp.block_encodings import BlockEncoding


def build() -> tuple[QuantumCircuit, float]:
    inverse = BlockEncoding.from_array(MATRIX).inv(EPSILON, PAULI_NORM / LEAST)
    system = QuantumFloat(2)
    inverse.apply(system)
    return system.qs.compile().to_qiskit(), inverse.alpha


report_inverse(build)
