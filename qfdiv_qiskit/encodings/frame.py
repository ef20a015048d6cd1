"""The wire layout that every block-encoding's circuit follows."""

from __future__ import annotations

from qfdiv_qiskit.encodings.claims import Claims
from qfdiv_qiskit.gates.routine import Builder


class Frame(Builder):
    """A builder with an optional control, then the system, then the ancillas.

    ``control`` is a tuple of one wire or none, so that one piece of code writes both forms.
    """

    def __init__(self, claims: Claims, controlled: bool) -> None:
        first_ancilla = controlled + claims.num_system
        self.wires = tuple(range(first_ancilla + claims.num_ancillas))
        self.control = self.wires[:controlled]
        self.system = self.wires[controlled:first_ancilla]
        self.ancillas = self.wires[first_ancilla:]
        super().__init__(len(self.wires))

    def operands(self, child: Claims, first_ancilla: int = 0) -> tuple[int, ...]:
        """Return the system, and as many ancillas as ``child`` takes from ``first_ancilla`` on."""
        return self.system + self.ancillas[first_ancilla : first_ancilla + child.num_ancillas]
