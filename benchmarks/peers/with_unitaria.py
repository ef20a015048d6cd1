"""The dense inverse by unitaria."""

import tequila
import unitaria
from job import EPSILON, LEAST, MATRIX, report_inverse
from qiskit import QuantumCircuit


def build() -> tuple[QuantumCircuit, float]:
    matrix = unitaria.ConstantMatrix(MATRIX)
    inverse = unitaria.Pseudoinverse(matrix, matrix.normalization / LEAST, EPSILON)
    gates = inverse.circuit()._tq_circuit
    return tequila.compile(gates, backend="qiskit").circuit, inverse.normalization


report_inverse(build)
