"""How the pencil route spends epsilon: a quadrature rule, and an inverse for each of its nodes.

Only spectral bounds enter. The rule's error is bounded by `Ratios.mean_range`. An inverse with
relative error η moves Tr[τ² ρ_u⁻¹] by at most η times that trace, which is bounded the same way.
A finer rule leaves more for the inverses but has nodes nearer the ends, where ρ_u may be harder to
invert; so many rules are tried, and the one with the shortest circuits is kept.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from qfdiv_qiskit._types import Interval, Reals
from qfdiv_qiskit.approximation import polynomials
from qfdiv_qiskit.approximation.bounded import BoundedPolynomial
from qfdiv_qiskit.approximation.functions import Function
from qfdiv_qiskit.approximation.measures import Measure
from qfdiv_qiskit.approximation.quadrature import no_rule, rule_error, rules_by_size
from qfdiv_qiskit.approximation.ratios import Ratios, SpectralBounds
from qfdiv_qiskit.errors import QfdivError

_LOOSEST_INVERSE = 0.5
# Easy nodes keep this much of the budget between them, so as not to be needlessly precise.
_RESERVED_SHARE = 0.15
# A rule's cost is its highest degree, plus this much of each node's degree.
_COST_OF_EVERY_NODE = 0.1
_DEGREE_FACTOR = 0.8  # an even inverse on [a, 1] has a degree of about this times log(2/η)/a
_REMEDY = "use a larger epsilon, or make the states less singular with depolarize (--depolarize)"


class Input(NamedTuple):
    """All that is known about a state: its spectral bounds and the α of its encoding."""

    bounds: SpectralBounds
    alpha: float


class Node(NamedTuple):
    """The term weight·(Tr[τ² ρ_u⁻¹] − 1), where τ is ρ if ``squares_rho`` and otherwise σ.

    Attributes:
        interval: Holds the spectrum of ρ_u/α.
        sensitivity: A bound on the term's error, for each unit of relative error in the inverse.
    """

    u: float
    weight: float
    squares_rho: bool
    interval: Interval
    sensitivity: float


@lru_cache(maxsize=16)  # a variational loop asks for the same schedule at every step
def schedule(
    rho: Input, sigma: Input, f: Function, epsilon: float, largest_designed: int
) -> tuple[tuple[tuple[Node, BoundedPolynomial], ...], float]:
    """Return the nodes with their polynomials for 1/x, and a bound on the total error.

    ``largest_designed`` is there to keep designs and stand-ins apart in the cache.
    """
    nodes, spent = _cheapest_rule(rho, sigma, f, epsilon)
    tolerances = _tolerances(nodes, epsilon - spent)
    degrees = _degrees(nodes, tolerances)

    # Degrees come in steps, so each polynomial is a little better than asked. What the easy nodes
    # leave over goes to the harder ones.
    shares = tolerances * [node.sensitivity for node in nodes]
    inverses = {}
    for k in np.argsort(degrees).tolist():
        waiting = sum(share for j, share in enumerate(shares) if j not in inverses)
        allowed = (epsilon - spent) * shares[k] / waiting
        inverses[k], relative_error = _inverse(nodes[k], allowed / nodes[k].sensitivity)
        spent += relative_error * nodes[k].sensitivity
    return tuple((node, inverses[k]) for k, node in enumerate(nodes)), float(spent)


def _inverse(node: Node, tolerance: float) -> tuple[BoundedPolynomial, float]:
    """Return a polynomial for 1/x and its relative error, the phases' error included."""
    aim = min(tolerance, _LOOSEST_INVERSE) * (1 - 1e-9)
    for share in (1, 0.9, 0.5):
        try:
            inverse = polynomials.reciprocal(node.interval, share * aim)
        except QfdivError:
            break
        from_phases = inverse._phase_error * node.interval[1]
        if inverse.relative_error + from_phases <= aim:
            return inverse, inverse.relative_error + from_phases
    raise QfdivError(
        f"inverting a matrix with eigenvalues down to {node.interval[0]:.3g} to a relative error "
        f"of {aim:.1e} is beyond double precision or the limit on the degree; {_REMEDY}"
    )


def _cheapest_rule(
    rho: Input, sigma: Input, f: Function, epsilon: float
) -> tuple[list[Node], float]:
    """Return the nodes of the best rule found, and its error."""
    ratios = Ratios.of(rho.bounds, sigma.bounds)
    error_of = rule_error(f, ratios)
    best: tuple[float, list[Node], float] | None = None
    counts_without_gain = 0
    for rules in rules_by_size(f._measure(ratios.hull), ratios):
        counts_without_gain += best is not None
        for rule in rules:
            error = error_of(rule)
            if not error < epsilon:
                continue
            nodes = _nodes(rule, rho, sigma, ratios)
            degrees = _degrees(nodes, _tolerances(nodes, epsilon - error))
            cost = degrees.max(initial=0) + _COST_OF_EVERY_NODE * degrees.sum()
            if best is None or cost < best[0]:
                best, counts_without_gain = (cost, nodes, error), 0
        if counts_without_gain == 2:
            break
    if best is None:
        raise no_rule(epsilon, ratios)
    return best[1:]


def _nodes(rule: Measure, rho: Input, sigma: Input, ratios: Ratios) -> list[Node]:
    nodes, ceilings = [], ratios.kernel_ceilings(rule.nodes)
    for u, mass, ceiling in zip(rule.nodes.tolist(), rule.weights.tolist(), ceilings, strict=True):
        # Of the two forms, take the one that puts the smaller weight α_τ/v² on the outcome.
        squares_rho = rho.alpha * (1 - u) ** 2 <= sigma.alpha * u**2
        weight = mass / (u if squares_rho else 1 - u) ** 2
        alpha = (1 - u) * rho.alpha + u * sigma.alpha
        least = ((1 - u) * rho.bounds.lo + u * sigma.bounds.lo) / alpha
        most = ((1 - u) * rho.bounds.hi + u * sigma.bounds.hi) / alpha
        interval = min(least, 1.0), min(most, 1.0)
        nodes.append(Node(u, weight, squares_rho, interval, abs(weight) + abs(mass) * ceiling))
    return nodes


def _tolerances(nodes: list[Node], budget: float) -> Reals:
    """Share a budget so that the hardest inverses get equal degrees; return relative errors."""
    if not nodes:
        return np.empty(0)
    sensitivities = np.array([node.sensitivity for node in nodes])
    gaps = np.array([node.interval[0] for node in nodes])
    floors = _RESERVED_SHARE * budget / len(nodes) / sensitivities

    def at(log_degree: float) -> Reals:
        reached = 2 * np.exp(-gaps * math.exp(log_degree) / _DEGREE_FACTOR)
        return np.minimum(np.maximum(reached, floors), _LOOSEST_INVERSE)

    def excess(log_degree: float) -> float:
        return float(at(log_degree) @ sensitivities) - budget

    if excess(-10) <= 0:
        return at(-10)
    return at(brentq(excess, -10, 700, xtol=1e-4)) if excess(700) < 0 else floors


def _degrees(nodes: list[Node], tolerances: Reals) -> Reals:
    """Predict the degree of each inverse."""
    gaps = np.array([max(node.interval[0], 1e-100) for node in nodes])
    return _DEGREE_FACTOR * np.log(2 / tolerances) / gaps
