"""Measures on [0, 1] in the integral form of an operator-convex function.

    f(x) = f(1) + f'(1)(x − 1) + ∫ (x − 1)² / ((1 − u)x + u) dm(u),   m ≥ 0.

An operator-concave function has the same form with m ≤ 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, expit, log_expit

from qfdiv_qiskit._types import Reals

# The trapezoid rule in logit(u) errs by exp(−2π²/step), far below rounding.
_LOGIT_STEP = 0.4
_LOGIT_REACH = 36.0


@dataclass(frozen=True, eq=False)
class Measure:
    """Atoms with the given ``weights``, all of one sign, at ``nodes`` in [0, 1]."""

    nodes: Reals
    weights: Reals

    @classmethod
    def atom(cls, node: float) -> Measure:
        """Return a unit atom."""
        return cls(np.array([node]), np.ones(1))

    @classmethod
    def beta(cls, mass: float, a: float, b: float) -> Measure:
        """Return ``mass`` times the Beta(a, b) law, as atoms that integrate the kernel exactly."""
        logit = np.arange(-_LOGIT_REACH, _LOGIT_REACH, _LOGIT_STEP)
        weights = _LOGIT_STEP * np.exp(a * log_expit(logit) + b * log_expit(-logit) - betaln(a, b))
        # The tails are geometric series, summed into the end atoms. The lower one keeps ∫ dm/u,
        # and so f(0), where that is finite.
        weights[0] /= -np.expm1(-_LOGIT_STEP * (a - 1 if a > 1 else a))
        weights[-1] /= -np.expm1(-_LOGIT_STEP * b)
        return cls(expit(logit), mass * weights)

    def integral(self, x: Reals) -> Reals:
        """Return ∫ (x − 1)² / ((1 − u)x + u) dm(u)."""
        return (x - 1) ** 2 * (resolvents(x, self.nodes) @ self.weights)


def resolvents(x: Reals, nodes: Reals) -> Reals:
    """Return 1/((1 − u)x + u), with a row for each x and a column for each node u."""
    return 1 / (np.outer(x, 1 - nodes) + nodes)
