"""Gate-level building blocks. Everything here is one-qubit gates and CX."""
