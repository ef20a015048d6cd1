"""Type aliases shared by the whole package."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Interval = tuple[float, float]
RealFunction = Callable[[Reals], Reals]
