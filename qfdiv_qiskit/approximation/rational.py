"""A rational stand-in for a mean's function, with its error as an operator."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qfdiv_qiskit._types import Reals
from qfdiv_qiskit.approximation.measures import Measure
from qfdiv_qiskit.approximation.quadrature import no_rule, rules_by_size
from qfdiv_qiskit.approximation.ratios import Ratios

_NEGLIGIBLE = 1e-13
_AFFINE_SHARE = 0.01


@dataclass(frozen=True)
class RationalForm:
    """f(x) ≈ constant + slope·x + Σ w_k (x − 1)²/((1 − u_k)x + u_k), for the nodes of ``rule``.

    Attributes:
        error: What the difference costs in A^(1/2) f(X) A^(1/2), when ‖A‖ and ‖B‖ are at most 1.
    """

    constant: float
    slope: float
    rule: Measure
    error: float

    def as_harmonic_means(self) -> tuple[float, float, Measure]:
        """Return the weights of A and of B, and those of the harmonic means A !_t B at the nodes.

        That is a quadrature of μ, by A !_t B = (1 − t)A + tB − t(1 − t)·Δ(tA + (1 − t)B)⁻¹Δ.
        """
        t = self.rule.nodes
        masses = -self.rule.weights / (t * (1 - t))
        ends = np.array([self.constant - masses @ (1 - t), self.slope - masses @ t])
        of_a, of_b = _tidy(ends, np.abs(masses).sum()).tolist()
        return of_a, of_b, Measure(t, masses)


def rational_form(values: Reals, measure: Measure, ratios: Ratios, budget: float) -> RationalForm:
    """Return a form with few nodes and an error within ``budget``, from f at ``ratios.points``."""
    x = ratios.points
    # Errors count relative to 1 + x, so the two linear terms are fitted with that weight.
    linear = np.linalg.pinv(np.column_stack([1 / (1 + x), x / (1 + x)]), rcond=1e-7)
    size = ratios.norm_bound(values)

    def complete(rule: Measure) -> RationalForm:
        rest = values - rule.integral(x)
        constant, slope = _tidy(linear @ (rest / (1 + x)), size).tolist()
        error = ratios.norm_bound(rest - constant - slope * x) + 4 * _NEGLIGIBLE * size
        return RationalForm(constant, slope, rule, error)

    # For inputs of very different scales, many means are affine to far below the budget.
    if (affine := complete(Measure(np.empty(0), np.empty(0)))).error <= _AFFINE_SHARE * budget:
        return affine
    for rules in rules_by_size(measure, ratios):
        good = [form for rule in rules if (form := complete(rule)).error <= budget]
        if good and ratios.hull[0] == 0:
            # For a singular B, the least node sets the degree.
            return max(good, key=lambda form: form.rule.nodes.min(initial=1))
        if good:
            return min(good, key=lambda form: form.error)
    raise no_rule(budget, ratios)


def _tidy(weights: Reals, size: float) -> Reals:
    """Set to 0 the weights that are only rounding, so that they cost no gates."""
    return np.where(np.abs(weights) > _NEGLIGIBLE * size, weights, 0.0)
