"""The pencil route: one inversion of a mixture of the two states for each quadrature node.

With ρ_u = (1 − u)ρ + uσ and m the measure of f,

    D_f = f(1) + ∫ Tr[(ρ − σ)² ρ_u⁻¹] dm(u).

As ρ − σ = (ρ − ρ_u)/u = (ρ_u − σ)/(1 − u), the integrand is (Tr[τ² ρ_u⁻¹] − 1)/v², where (τ, v) is
(ρ, u) or (σ, 1 − u). That is one Hadamard test, on τ, of the encoding ρ_u⁻¹·τ.
"""

from __future__ import annotations

from dataclasses import replace

from qfdiv_qiskit.algorithms.divergences.access import Source
from qfdiv_qiskit.algorithms.divergences.pencil_budget import Input, schedule
from qfdiv_qiskit.approximation.functions import Function
from qfdiv_qiskit.approximation.modelled import largest_designed
from qfdiv_qiskit.readout.bit_test import WeightedTests
from qfdiv_qiskit.readout.hadamard import HadamardTest


def pencil(rho: Source, sigma: Source, f: Function, epsilon: float, solver: str) -> WeightedTests:
    """Return tests for Tr[σ f(X)] whose bias is at most ``epsilon``, for exact encodings."""
    inputs = (Input(state._bounds, encoding.alpha) for state, encoding in (rho, sigma))
    nodes, bias = schedule(*inputs, f, epsilon, largest_designed())
    tests, weights, offset = [], [], f._at(1.0)
    for node, reciprocal in nodes:
        mixture = (1 - node.u) * rho.encoding + node.u * sigma.encoding
        # The schedule has counted the polynomial's error; the algebra adds that of inexact inputs.
        inverse = mixture.qsvt(replace(reciprocal, error=0.0), solver=solver) / mixture.alpha
        tau = rho if node.squares_rho else sigma
        observable = inverse @ tau.encoding
        tests.append(HadamardTest(tau.state, observable))
        weights.append(node.weight * observable.alpha)
        offset -= node.weight
        if mixture.error or tau.encoding.error:
            bias += abs(node.weight) * observable.error
    return WeightedTests(tuple(tests), tuple(weights), offset, bias)
