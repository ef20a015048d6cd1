"""From circuits to numbers: one-bit tests, plans and intervals."""
