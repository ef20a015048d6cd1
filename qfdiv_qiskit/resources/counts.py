"""Exact gate counts and depth of a routine, with nothing unrolled and no angle solved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from qfdiv_qiskit._types import Reals
from qfdiv_qiskit.gates.routine import Routine
from qfdiv_qiskit.guards import require_within

_EXACT_IN_FLOATS = 2**52
_REMEDY = "use resources() or emulate(), or a larger epsilon"


@dataclass(frozen=True, kw_only=True)
class Resources:
    """The size of a circuit in the basis {u, cx}, with no optimisation.

    Attributes:
        qubits: The width, work qubits included.
        gates: What Qiskit's ``size()`` gives, so a measurement counts as one.
        cx: The CX gates among them.
        depth: What Qiskit's ``depth()`` gives.
        queries: Calls of the input circuits and of their inverses, which is also the copies used.
        shots: For a plan, the default shots over all its circuits; otherwise 0.
    """

    qubits: int
    gates: int
    cx: int
    depth: int
    queries: int
    shots: int = 0


class _Tally(NamedTuple):
    gates: int
    cx: int
    queries: int
    # Entry (i, j) is the longest chain of gates from input wire j to output wire i, or −∞.
    # Routines in a row multiply these in the max-plus algebra.
    paths: Reals


_tallies: WeakKeyDictionary[Routine, _Tally] = WeakKeyDictionary()


def count(routine: Routine, measured: Sequence[int] = ()) -> Resources:
    """Return the routine's size, followed by a measurement of the wires ``measured``."""
    tally = _tally(routine)
    depths = tally.paths.max(axis=1, initial=0)
    depths[list(measured)] += 1
    return Resources(
        qubits=routine.width,
        gates=tally.gates + len(measured),
        cx=tally.cx,
        depth=int(depths.max(initial=0)),
        queries=tally.queries,
    )


def require_writable(routine: Routine, remedy: str = _REMEDY) -> Routine:
    """Return the routine, unless it has too many gates to be written out."""
    require_within("gates", count(routine).gates, "the circuit's gate count", remedy)
    return routine


def _tally(routine: Routine) -> _Tally:
    if routine in _tallies:
        return _tallies[routine]
    gates, cx, queries = 0, 0, int(routine.is_query)
    paths = np.where(np.eye(routine.width, dtype=bool), 0.0, -np.inf)
    for operation, wires, times in routine.outline:
        rows = list(wires)
        if isinstance(operation, Routine):
            part = _tally(operation)
            gates += times * part.gates
            if gates >= _EXACT_IN_FLOATS:
                paths, part = _as_integers(paths), part._replace(paths=_as_integers(part.paths))
            cx += times * part.cx
            queries += times * part.queries
            paths[rows] = _repeat(part.paths, times, paths[rows])
        else:
            gates += times
            cx += times * (len(wires) == 2)
            paths[rows] = paths[rows].max(axis=0) + times
    _tallies[routine] = tally = _Tally(gates, cx, queries, paths)
    return tally


def _as_integers(paths: Reals) -> Reals:
    """Switch to Python's integers, which stay exact at any size."""
    return np.frompyfunc(lambda length: length if length < 0 else int(length), 1, 1)(paths)


def _repeat(step: Reals, times: int, paths: Reals) -> Reals:
    """Return step^times ⊗ paths in the max-plus algebra, by squaring."""
    while True:
        if times & 1:
            paths = _max_plus(step, paths)
        times >>= 1
        if not times:
            return paths
        step = _max_plus(step, step)


def _max_plus(left: Reals, right: Reals) -> Reals:
    product = np.full((len(left), right.shape[1]), -np.inf, dtype=right.dtype)
    for column, row in zip(left.T, right, strict=True):
        np.maximum(product, column[:, None] + row, out=product)
    return product
