"""The pencil route for a mean: one inversion, shared by all quadrature nodes.

A σ B = c·A + s·B + Δ·[Σ w_k (u_k A + (1 − u_k)B)⁻¹]·Δ,   Δ = B − A.
"""

from __future__ import annotations

import numpy as np

from qfdiv_qiskit.approximation import polynomials
from qfdiv_qiskit.approximation.rational import RationalForm
from qfdiv_qiskit.approximation.ratios import Ratios
from qfdiv_qiskit.encodings.base import BlockEncoding
from qfdiv_qiskit.encodings.pencil import Pencil, PencilSum
from qfdiv_qiskit.encodings.restated import Restated, sandwich

_LOOSEST_INVERSE = 0.5


def pencil(
    a: BlockEncoding, b: BlockEncoding, form: RationalForm, ratios: Ratios, budget: float
) -> BlockEncoding:
    """Encode the rational form. A relative error η in 1/x costs η times the sum's own size."""
    u, weights = form.rule.nodes, form.rule.weights
    alphas = u * a.alpha + (1 - u) * b.alpha
    mixtures = Pencil(a, b, (1 - u) * b.alpha / alphas)
    size = ratios.norm_bound(form.rule.integral(ratios.points))
    lo, hi = np.minimum(mixtures.singular_values, 1)
    tolerance = budget / max(size, budget / _LOOSEST_INVERSE)
    reciprocal = polynomials.reciprocal((lo, hi), tolerance)
    inverses = PencilSum(mixtures, np.abs(weights) / alphas, reciprocal)
    total = form.constant * a + form.slope * b + np.sign(weights[0]) * sandwich(b - a, inverses)
    return Restated(total, total.error + reciprocal.relative_error * size, total.spectrum)
