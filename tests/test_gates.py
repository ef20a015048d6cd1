import numpy as np
import pytest
from qiskit.circuit.library import CSwapGate, RZGate, SwapGate
from qiskit.quantum_info import Operator, Statevector

from qfdiv_qiskit.gates import logic
from qfdiv_qiskit.gates.export import to_circuit
from qfdiv_qiskit.gates.preparation import prepare_vector, prepare_weights
from qfdiv_qiskit.gates.rotations import conditional_rz
from qfdiv_qiskit.gates.routine import Builder
from qfdiv_qiskit.resources.counts import count
from qfdiv_qiskit.resources.depth import depth


@pytest.mark.parametrize(("controlled", "gate", "cx"), [(0, SwapGate(), 3), (1, CSwapGate(), 7)])
def test_swaps(controlled, gate, cx):
    routine = logic.swap(bool(controlled))
    assert Operator(to_circuit(routine, [])) == Operator(gate)
    assert count(routine).cx == cx


@pytest.mark.parametrize("ones", [0, 1])
@pytest.mark.parametrize("zeros", range(10))
def test_conditional_rotation(rng, ones, zeros):
    controls = ones + zeros
    routine = conditional_rz(0.7, ones, zeros)
    state = np.zeros(2**routine.width, dtype=complex)
    state[: 2 << controls] = np.exp(2j * np.pi * rng.random(2 << controls))
    expected = state.copy()
    expected[[ones, ones + 2**controls]] *= np.diag(RZGate(0.7).to_matrix())
    assert Statevector(state).evolve(to_circuit(routine, [])).data == pytest.approx(expected)
    assert count(routine).cx == (6 * controls - 8 if controls > 3 else [0, 2, 4, 8][controls])


@pytest.mark.parametrize("length", [2, 3, 4, 7, 16])
def test_prepare_weights(rng, length):
    weights = rng.random(length) * (np.arange(length) != 2)
    routine = prepare_weights(weights)
    amplitudes = Statevector(to_circuit(routine, [])).data[:length]
    assert amplitudes == pytest.approx(np.sqrt(weights / weights.sum()), abs=1e-14)
    assert count(routine).cx == 2**routine.width - routine.width - 1


@pytest.mark.parametrize(
    "vector",
    [np.exp(1j * np.arange(8)), 1 + 1e-7 * np.arange(16), np.exp(-(np.linspace(-3, 3, 256) ** 2))],
    ids=["complex", "near-uniform", "smooth"],
)
def test_prepare_vector_is_exact(vector):
    vector = vector / np.linalg.norm(vector)
    prepared = Statevector(to_circuit(prepare_vector(vector), [])).data
    assert prepared == pytest.approx(vector, abs=1e-13)


def test_depth_stays_exact_beyond_the_integers_of_a_double():
    builder = Builder(3)
    builder.add(logic.swap(False), 0, 1, times=10**20 + 1)
    builder.add(logic.CX, 1, 2)
    assert depth(builder.build("long"), measured=[2]) == 3 * 10**20 + 5
