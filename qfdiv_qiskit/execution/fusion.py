"""A routine as few instructions for Aer, which takes longer to read a gate than to apply it.

A repeated block goes in as one matrix, and a conditional phase as one diagonal. Both are products
of the block's own gates, so the simulation still owes nothing to the emulated blocks.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Instruction

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.gates.routine import Routine
from qfdiv_qiskit.resources.counts import count

_WIDEST_MATRIX, _WIDEST_DIAGONAL = 8, 11
# Rough times, in units of one gate's update of one amplitude. They affect only the speed.
_INSTRUCTION, _MATRIX_ENTRY = 40_000, 8


class Fused(NamedTuple):
    """An instruction, the primitive gates that it stands for, and the numbers that it holds."""

    instruction: Instruction
    gates: int = 1
    entries: int = 1


class _Monomial(NamedTuple):
    """The unitary that takes basis state j to ``factors[j]`` times basis state ``images[j]``."""

    images: NDArray[np.intp]
    factors: Complexes


class Fusion:
    """The instructions of one routine, for a statevector of so many qubits."""

    def __init__(self, root: Routine, qubits: int) -> None:
        self._root, self._amplitudes, self._uses = root, 1 << qubits, _uses(root)
        self._fused = lru_cache(256)(self._fuse)
        self._matrix = lru_cache(256)(self._multiply)
        self._monomial = lru_cache(256)(self._compose)

    def __iter__(self) -> Iterator[tuple[Fused, list[int]]]:
        return self._open(self._root, range(self._root.width))

    def _open(self, routine: Routine, wires: Sequence[int]) -> Iterator[tuple[Fused, list[int]]]:
        for operation, own_wires, times in routine.steps:
            mapped = [wires[wire] for wire in own_wires]
            fused = self._fused(operation) if isinstance(operation, Routine) else Fused(operation)
            for _ in range(times):
                if fused is None:
                    yield from self._open(operation, mapped)
                else:
                    yield fused, mapped

    def _fuse(self, routine: Routine) -> Fused | None:
        size = 1 << routine.width
        if 1 < routine.width <= _WIDEST_DIAGONAL and len(routine.steps) > 1:
            found = self._monomial(routine)
            if found is not None and (found.images == np.arange(size)).all():
                diagonal = _instruction("diagonal", routine.width, found.factors.tolist())
                return Fused(diagonal, _gates(routine), size)
        if routine.width <= _WIDEST_MATRIX and self._pays(routine):
            unitary = _instruction("unitary", routine.width, [self._matrix(routine)])
            return Fused(unitary, _gates(routine), size**2)
        return None

    def _pays(self, routine: Routine) -> bool:
        """Tell whether a matrix saves more over all its uses than it takes to multiply out."""
        if self._uses[routine] < 2:
            return False
        gates, size = count(routine).gates, 1 << routine.width
        singly = gates * (_INSTRUCTION + self._amplitudes)
        at_once = _INSTRUCTION + size * (self._amplitudes + _MATRIX_ENTRY * size)
        making = gates * (_INSTRUCTION / 2 + _MATRIX_ENTRY * size**2)
        return self._uses[routine] * (singly - at_once) > making

    def _multiply(self, routine: Routine) -> Complexes:
        product = np.eye(1 << routine.width, dtype=complex)
        for operation, wires, times in routine.steps:
            part = (
                self._matrix(operation) if isinstance(operation, Routine) else operation.to_matrix()
            )
            rows = _grouped(routine.width, wires)
            for _ in range(times):
                product[rows] = part @ product[rows]
        return product

    def _compose(self, routine: Routine) -> _Monomial | None:
        """Return the routine as a permutation with phases, if all its steps are such."""
        if routine.toffolis:
            return _as_monomial(self._matrix(routine))
        images, factors = np.arange(1 << routine.width), np.ones(1 << routine.width, dtype=complex)
        for operation, wires, times in routine.steps:
            if isinstance(operation, Routine):
                part = self._monomial(operation)
            else:
                part = _as_monomial(operation.to_matrix())
            if part is None or times > 1:
                return None
            group, member = _positions(routine.width, wires)[:, images]
            images = _grouped(routine.width, wires)[group, part.images[member]]
            factors *= part.factors[member]
        return _Monomial(images, factors)


def _uses(root: Routine) -> Counter[Routine]:
    """Count how often each shared routine runs."""
    parts: dict[Routine, list[tuple[Routine, int]]] = {}
    waiting = [root]
    while waiting:
        if (routine := waiting.pop()) not in parts:
            parts[routine] = [(op, n) for op, _, n in routine.outline if isinstance(op, Routine)]
            waiting.extend(part for part, _ in parts[routine])
    order = TopologicalSorter({key: [part for part, _ in value] for key, value in parts.items()})
    uses = Counter([root])
    for routine in reversed(list(order.static_order())):
        for part, times in parts[routine]:
            uses[part] += times * uses[routine]
    return uses


def _gates(routine: Routine) -> int:
    """Return ``count(routine).gates``, without storing a tally for each phase that runs once."""
    parts = routine.outline
    return sum(n * (count(op).gates if isinstance(op, Routine) else 1) for op, _, n in parts)


def _as_monomial(matrix: Complexes) -> _Monomial | None:
    columns, rows = np.nonzero(np.abs(matrix.T) > 1e-15)
    return _Monomial(rows, matrix[rows, columns]) if len(rows) == len(matrix) else None


def _instruction(name: str, width: int, params: list[Complexes] | list[complex]) -> Instruction:
    # Qiskit's own classes check every entry, which takes longer than Aer takes to apply them.
    instruction = Instruction(name, width, 0, [])
    instruction.params.extend(params)
    return instruction


@lru_cache(1024)
def _grouped(width: int, wires: tuple[int, ...]) -> NDArray[np.intp]:
    """Arrange the basis states so that along each row just these wires count up."""
    axes = [width - 1 - wire for wire in reversed(wires)]
    states = np.arange(1 << width).reshape((2,) * width)
    return np.moveaxis(states, axes, range(width - len(wires), width)).reshape(-1, 1 << len(wires))


@lru_cache(1024)
def _positions(width: int, wires: tuple[int, ...]) -> NDArray[np.intp]:
    """Return each basis state's row and column in `_grouped`."""
    return np.array(np.divmod(np.argsort(_grouped(width, wires).ravel()), 1 << len(wires)))
