"""The same jobs by this package: "dense", "Pauli sum", or a degree for the phases."""

import sys
from typing import Any

from job import EPSILON, MATRIX, report_inverse, report_phases

import qfdiv_qiskit as qf


def build() -> tuple[Any, float]:
    from qiskit.quantum_info import SparsePauliOp  # the phases' memory is measured without Qiskit

    if sys.argv[1] == "dense":
        matrix = qf.BlockEncoding.from_matrix(MATRIX)
    else:
        matrix = qf.BlockEncoding.from_paulis(SparsePauliOp.from_operator(MATRIX))
    inverse = matrix.inverse(EPSILON)
    return inverse.circuit, inverse.alpha


if sys.argv[1].isdigit():
    report_phases(qf.phase_factors)
else:
    report_inverse(build)
