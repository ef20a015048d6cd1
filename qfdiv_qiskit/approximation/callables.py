"""A user's Python function, made safe to evaluate on arrays."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qfdiv_qiskit._types import Reals
from qfdiv_qiskit.errors import QfdivError


@dataclass(frozen=True, eq=False)
class ArrayFunction:
    """Wraps a function of floats or of arrays. Where it has no real value, the result is NaN."""

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise QfdivError(f"expected a function of one real number, not {self.function!r}")

    def __call__(self, x: Reals) -> Reals:
        """Evaluate at every point of a one-dimensional array."""
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                values = np.asarray(self.function(x.copy()), dtype=complex)
            except (ArithmeticError, AttributeError, TypeError, ValueError):
                values = None
            if values is None or values.shape != x.shape:
                values = np.array([self._at(point) for point in x.tolist()], dtype=complex)
        return np.where(values.imag == 0, values.real, np.nan)

    def _at(self, x: float) -> complex:
        try:
            return complex(self.function(x))
        except (ArithmeticError, ValueError):
            return np.nan
        except TypeError as error:
            raise QfdivError(
                f"the function must take one real number and return one; at {x:g} it gave: {error}"
            ) from error


@dataclass(frozen=True, eq=False)
class UserFunction:
    """A function on x ≥ 0, whose limits at 0 and infinity are found by approaching them."""

    function: ArrayFunction

    def __call__(self, x: Reals) -> Reals:
        """Evaluate, taking the limit at 0 or at 1 where the formula gives no value."""
        values = self.function(x)
        if (at_zero := (x == 0) & np.isnan(values)).any():
            values[at_zero] = _limit(self.function(np.array([1e-150, 1e-300])))
        if (at_one := (x == 1) & np.isnan(values)).any():
            values[at_one] = self.function(np.array([1 - 1e-6, 1 + 1e-6])).mean()
        return values

    def slope_at_infinity(self) -> float:
        """Return lim f(x)/x."""
        x = np.array([1e75, 1e150])
        return _limit(self.function(x) / x)


def _limit(approach: Reals) -> float:
    """Return the limit that two values, far apart and far out, point to; NaN if they are mute."""
    far, farther = approach.tolist()
    if math.isinf(farther) or abs(farther - far) <= 1e-12 * (1 + abs(far)):
        return farther
    # A convergent power law has all but stopped by now; a logarithm still moves at its full rate.
    return math.copysign(math.inf, farther - far) if abs(farther) > 1.5 * abs(far) else math.nan


def finite_values(function: Callable[[Reals], Reals], x: Reals) -> Reals:
    """Evaluate ``function`` on increasing points, all of which must give a finite value."""
    with np.errstate(all="ignore"):
        values = function(x)
    if not np.isfinite(values).all():
        raise QfdivError(
            f"the function has no finite real value at x = {x[~np.isfinite(values)][0]:g}; "
            f"it must have one throughout [{x[0]:g}, {x[-1]:g}]"
        )
    return values
