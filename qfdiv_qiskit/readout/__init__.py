"""From circuits to numbers: the Hadamard test, plans and intervals."""
