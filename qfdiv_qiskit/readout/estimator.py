"""The classical rule that turns outcomes into an estimate. It needs no circuit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qfdiv_qiskit.readout import intervals
from qfdiv_qiskit.readout.counts import read_counts
from qfdiv_qiskit.readout.estimate import Estimate, Finish


@dataclass(frozen=True)
class Estimator:
    """finish(offset + Σ weights[k]·mean outcome k), whose argument is true to within ``bias``."""

    weights: tuple[float, ...]
    offset: float
    bias: float
    finish: Finish
    notes: tuple[str, ...]
    miss: float = intervals.MISS_PROBABILITY

    def from_means(self, means: Sequence[float], method: str, noise: float = 0.0) -> Estimate:
        """Return the estimate from mean outcomes whose weighted sum is within ``noise``."""
        trace = self.offset + float(np.dot(self.weights, means))
        value, interval = self.finish.apply(trace, self.bias + noise)
        return Estimate(value=value, interval=interval, method=method, notes=self.notes)

    def from_counts(self, counts: Sequence[Mapping[Any, int]], queries: Sequence[int]) -> Estimate:
        """Return the estimate from counts, for circuits with these numbers of queries."""
        means, shots = read_counts(counts, len(self.weights))
        estimate = self.from_means(
            means, "sampled", intervals.half_width(self.weights, shots, self.miss)
        )
        spent = sum(n * each for n, each in zip(shots, queries, strict=True))
        return replace(estimate, shots=sum(shots), queries=spent)
