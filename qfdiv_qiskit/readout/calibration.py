"""Correcting damping and readout error with circuits whose true means are +1 and −1.

The model is that noise turns a true mean t into λt + b, alike for all circuits of one group. A
group's two calibration circuits then have the means b ± λ.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qfdiv_qiskit.errors import QfdivError
from qfdiv_qiskit.readout import intervals

SHARE_OF_SHOTS = 0.2
_SHARE_OF_MISS = 0.25


def corrected(
    weights: Sequence[float],
    groups: Sequence[int],
    means: Sequence[float],
    shots: Sequence[int],
    miss: float,
) -> tuple[list[float], float]:
    """Return the corrected means, and a half-width for their weighted sum.

    The calibration circuits follow the others, two for each group. For a group's true sum y = Σwt,
    with S = Σw·mean and W = Σw, the error is (δS − W·δb − y·δλ)/λ̂. The first term is bounded as
    without calibration, the others by Hoeffding's inequality and a bound on |y| from the data.
    """
    count, w, group = len(weights), np.array(weights), np.array(groups)
    plus, minus = np.array(means[count::2]), np.array(means[count + 1 :: 2])
    damping, offset = (plus - minus) / 2, (plus + minus) / 2
    # Three statements for each group: about its two calibrations, and about S.
    z = math.sqrt(2 * math.log(2 * 3 * len(plus) / (_SHARE_OF_MISS * miss)))
    slack = z / np.sqrt(np.minimum(shots[count::2], shots[count + 1 :: 2]).astype(float))
    if (damping <= 2 * slack).any():
        raise QfdivError(
            f"calibration finds a signal of {damping.min():.2g}, too little to correct; take more "
            "shots, or use a larger epsilon or a quieter backend"
        )
    fixed = (np.array(means[:count]) - offset[group]) / damping[group]
    total = np.abs(np.bincount(group, w))
    spread = z * np.sqrt(np.bincount(group, w**2 / np.array(shots[:count], dtype=float)))
    size = (np.abs(np.bincount(group, w * fixed)) * damping + spread + total * slack) / (
        damping - slack
    )
    own = intervals.half_width(
        (w / damping[group]).tolist(), shots[:count], (1 - _SHARE_OF_MISS) * miss
    )
    return fixed.tolist(), own + float(((total + size) * slack / damping).sum())
