"""Matrix means as block-encodings."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from qfdiv_qiskit._types import Interval
from qfdiv_qiskit.algorithms.means.harmonic_mixture import harmonic_mixture
from qfdiv_qiskit.algorithms.means.pencil import pencil
from qfdiv_qiskit.algorithms.means.stieltjes import stieltjes
from qfdiv_qiskit.approximation import chebyshev, means
from qfdiv_qiskit.approximation.callables import finite_values
from qfdiv_qiskit.approximation.modelled import counting
from qfdiv_qiskit.approximation.rational import rational_form
from qfdiv_qiskit.approximation.ratios import Ratios, SpectralBounds
from qfdiv_qiskit.encodings import toolbox
from qfdiv_qiskit.encodings.base import DEFAULT_HEADROOM, BlockEncoding
from qfdiv_qiskit.encodings.claims import interval_product, magnitudes
from qfdiv_qiskit.encodings.inputs import as_positive_pair
from qfdiv_qiskit.encodings.leaf import LEAF_ROUNDING
from qfdiv_qiskit.encodings.restated import Named, Restated, as_encoded, sandwich
from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.guards import one_of, positive_number

ROUTES = {"pencil": pencil, "harmonic-mixture": harmonic_mixture, "stieltjes": stieltjes}
_DEFAULT_PRECISION = 1e-3
_QUADRATURE_SHARE = 0.4
_DEFINITE = "give tighter bounds, or add a multiple of the identity"


def mean(
    a: Any,
    b: Any,
    kind: means.MeanLike = "geometric",
    epsilon: float | None = None,
    *,
    route: str = "pencil",
    amplify: bool = False,
) -> BlockEncoding:
    """Return the encoding of the mean A^(1/2) f(A^(−1/2) B A^(−1/2)) A^(1/2).

    Args:
        a: A positive matrix: a `BlockEncoding`, a `State`, an array, a ``SparsePauliOp`` or a SciPy
            sparse matrix.
        b: The same. A mean's weight goes to ``b``.
        kind: A name such as "geometric:0.3", an object of `qf.means`, or an operator-monotone f.
        epsilon: The bound on the error in spectral norm. The default is 1e-3 times the bound on the
            mean's norm.
        route: "pencil", "harmonic-mixture" or "stieltjes".
        amplify: Bring α down to within 10% of the bound on the mean's norm.
    """
    chosen = means.as_mean(kind)
    one_of(route, "route", ROUTES)
    a, b = as_positive_pair(a, b)
    if epsilon is None:
        epsilon = _DEFAULT_PRECISION * (magnitudes(_spectrum(a, b, chosen))[1] or 1)

    def build(budget: float) -> BlockEncoding:
        if not amplify:
            return _encode(a, b, chosen, route, budget)
        plain = _encode(a, b, chosen, route, budget / 2)
        return toolbox.amplify(plain, budget / 2, DEFAULT_HEADROOM)

    with counting(a._only_described or b._only_described):
        built = toolbox.within(positive_number(epsilon, "epsilon"), build)
    return Named(built, built.error, built.spectrum, inputs=(("a", a), ("b", b)))


def _encode(
    a: BlockEncoding, b: BlockEncoding, kind: means.Mean, route: str, budget: float
) -> BlockEncoding:
    """Encode a mean, adding at most about ``budget`` to the error that the inputs bring."""
    spectrum = _spectrum(a, b, kind)
    inherited = 0.0
    if isinstance(kind, means.Arithmetic):
        encoding = (1 - kind.weight) * a + kind.weight * b
    elif isinstance(kind, means.SpectralGeometric):
        encoding = _spectral_geometric(a, b, kind.weight, route, budget)
    else:
        if kind._monotone and all(each.singular_values[0] > 2 * each.error for each in (a, b)):
            # Inputs within a factor 1 ± δ of the truth give a mean within that factor too.
            inherited = spectrum[1] * max(each.error / each.singular_values[0] for each in (a, b))
            a, b = as_encoded(a), as_encoded(b)
        encoding = _by_quadrature(a, b, kind, route, budget)
    return Restated(encoding, encoding.error + inherited + LEAF_ROUNDING * encoding.alpha, spectrum)


def _by_quadrature(
    a: BlockEncoding, b: BlockEncoding, kind: means.Mean, route: str, budget: float
) -> BlockEncoding:
    """Scale both inputs to norm 1, move the ratio of their scales into f, and run a route."""
    if not a.singular_values[0]:
        a, b, kind = b, a, means.Mirrored(kind)
    if not b.singular_values[0] and route == "harmonic-mixture":
        raise QfdivError(f"harmonic-mixture inverts both matrices; use pencil, or {_DEFINITE}")
    a_norm, b_norm = a.singular_values[1], b.singular_values[1] or b.alpha or 1.0
    ratios, scale = Ratios.of(_bounds(b, b_norm), _bounds(a, a_norm)), b_norm / a_norm
    a, b, budget = a / a_norm, b / b_norm, budget / a_norm
    values = finite_values(kind, scale * ratios.points)
    form = rational_form(
        values, kind._measure(scale, ratios.hull), ratios, _QUADRATURE_SHARE * budget
    )
    nodes = form.rule.nodes
    if not len(nodes):
        total = form.constant * a + form.slope * b
    else:
        # A node at 0 or 1, as in BA⁻¹B, is no harmonic mean, and is one inversion by any route.
        run = ROUTES[route] if 0 < nodes.min() <= nodes.max() < 1 else pencil
        total = run(a, b, form, ratios, budget - form.error)
    return a_norm * Restated(total, total.error + form.error, total.spectrum)


def _spectral_geometric(
    a: BlockEncoding, b: BlockEncoding, t: float, route: str, budget: float
) -> BlockEncoding:
    """Return G^(1/2)·A^(2−2t)·G^(1/2) for G = A⁻¹ #_t B; each step gets the error it can afford."""
    (g_lo, g_hi), (_, middle_norm) = _spectral_factors(a, b, t)
    a_hi = a.singular_values[1]
    share = min(budget / 4.2, 0.02 * g_lo * middle_norm)
    in_root = share / (2 * math.sqrt(g_hi) * middle_norm)
    in_g = 2 * math.sqrt(g_lo) * in_root
    g = _encode(toolbox.inverse(a, in_g / g_hi / a_hi), b, means.Geometric(t), route, in_g)
    return sandwich(toolbox.power(g, 0.5, in_root), toolbox.power(a, 2 - 2 * t, share / g_hi))


def _spectral_factors(a: BlockEncoding, b: BlockEncoding, t: float) -> tuple[Interval, Interval]:
    """Bound the eigenvalues of G and of A^(2−2t)."""
    (a_lo, a_hi), (b_lo, b_hi) = a.singular_values, b.singular_values
    of_g = a_hi ** (t - 1) * b_lo**t, a_lo ** (t - 1) * b_hi**t
    return of_g, (a_lo ** (2 - 2 * t), a_hi ** (2 - 2 * t))


def _spectrum(a: BlockEncoding, b: BlockEncoding, kind: means.Mean) -> Interval:
    """Bound the mean's eigenvalues, and refuse inputs for which no circuit can find it."""
    (a_lo, a_hi), (b_lo, b_hi) = a.singular_values, b.singular_values
    of_numbers = partial(_of_numbers, kind)
    if not isinstance(kind, means.Arithmetic):
        spectral = isinstance(kind, means.SpectralGeometric)
        if not (a_lo and b_lo if spectral else a_lo or b_lo):
            which = "neither matrix" if spectral else "at most one matrix"
            raise QfdivError(f"for this mean {which} may be singular; {_DEFINITE}")
        if not np.isfinite(of_numbers([a_lo, a_hi], [b_hi, b_lo])).all():
            raise QfdivError(f"this mean may be infinite, as a matrix may be singular; {_DEFINITE}")
        if isinstance(kind, means.SpectralGeometric):
            return interval_product(*_spectral_factors(a, b, kind.weight))
    if kind._monotone:
        lo, hi = of_numbers([a_lo, a_hi], [b_lo, b_hi])
        return lo, hi
    # By Ostrowski's theorem the eigenvalues are A's, times values of f on the ratios' range.
    base, other, function = (a, b, kind) if a_lo else (b, a, means.Mirrored(kind))
    (lo, hi), (other_lo, other_hi) = base.singular_values, other.singular_values
    values = function(np.linspace(other_lo / hi, other_hi / lo, 2049))
    return interval_product((lo, hi), (float(values.min()), chebyshev.upper_bound(values)))


def _of_numbers(kind: means.Mean, a: list[float], b: list[float]) -> list[float]:
    return kind._of_numbers(np.array(a), np.array(b)).tolist()


def _bounds(encoding: BlockEncoding, norm: float) -> SpectralBounds:
    (lo, hi), gap = encoding.singular_values, encoding._claims.gap
    return SpectralBounds(lo / norm, hi / norm, gap and (gap[0] / norm, gap[1] / norm))
