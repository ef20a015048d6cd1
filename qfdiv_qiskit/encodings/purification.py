"""The exact block-encoding of a state, from its purification."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from qiskit.circuit import Parameter

from qfdiv_qiskit._types import Complexes
from qfdiv_qiskit.encodings.claims import Claims
from qfdiv_qiskit.encodings.frame import Frame
from qfdiv_qiskit.encodings.leaf import Leaf
from qfdiv_qiskit.gates.logic import swap
from qfdiv_qiskit.gates.routine import Routine

if TYPE_CHECKING:
    from qfdiv_qiskit.encodings.state import State


@dataclass(frozen=True, eq=False, repr=False)
class Purified(Leaf):
    """ρ = ⟨0| V† · SWAP · V |0⟩, where V purifies a copy of ρ on the ancillas.

    The SWAP exchanges that copy with the system (Gilyén, Su, Low and Wiebe, arXiv:1806.01838).
    V and V† cancel without it, so only the SWAP ever needs a control.
    """

    state: State

    _PART = "state swaps"

    @cached_property
    def _parameters(self) -> frozenset[Parameter]:
        return frozenset(self.state.parameters)

    @cached_property
    def _token(self) -> object:
        return self.state._token

    @cached_property
    def _only_described(self) -> bool:
        return self.state._only_described

    def _check_inputs(self) -> None:
        self.state.check_spectrum()

    def _derive_claims(self) -> Claims:
        state = self.state
        spectrum = state._bounds.lo, state._bounds.hi
        return Claims(
            num_system=state.num_qubits,
            num_ancillas=state.num_qubits + state._num_purifier,
            dimension=state.dimension,
            alpha=1.0,
            error=0.0,
            spectrum=spectrum,
            singular_values=spectrum,
            self_inverse=True,
            gap=state._bounds.gap,
        )

    def _block(self, *child_blocks: Complexes) -> Complexes:
        return self.state._matrix()

    def _build(self, frame: Frame) -> Routine:
        frame.add(self.state._routine, *frame.ancillas)
        for system, copy in zip(frame.system, frame.ancillas, strict=False):
            frame.add(swap(bool(frame.control)), *frame.control, system, copy)
        frame.add(self.state._routine.inverse(), *frame.ancillas)
        return frame.build("state")
