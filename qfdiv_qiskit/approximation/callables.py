"""A user's Python function, made safe to evaluate on arrays."""

from __future__ import annotations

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
