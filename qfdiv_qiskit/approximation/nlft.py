"""The nonlinear Fourier transform on SU(2), and its inverse in O(d log² d).

Angles φ_0 ... φ_d define real polynomials A and B of degree d, as the second column (B, A) of

    Π_k [[cos φ_k, z^k sin φ_k], [−z^(−k) sin φ_k, cos φ_k]].

With z = e^(2iθ) and x = cos θ, the QSP sequence with those phases has Im U₀₀ = Σ B_k cos((2k−d)θ).
So phases follow from B by completing it with an A that has no zero in the disc (the Weiss
algorithm), and stripping one layer at a time. The divide and conquer is that of arXiv:2505.12615.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from qfdiv_qiskit._types import Reals

_LAYERS_STRIPPED_SINGLY = 256
_CONVERGED_TAIL = 2e-15


def transform(angles: Reals) -> tuple[Reals, Reals]:
    """Return (A, B) for these angles, multiplying neighbours pairwise in batches."""
    padded = np.pad(angles, (0, (1 << (len(angles) - 1).bit_length()) - len(angles)))
    a, b = np.cos(padded)[:, None], np.sin(padded)[:, None]
    while len(a) > 1:
        a, b = _join(a[0::2], b[0::2], a[1::2], b[1::2])
    return a[0, : len(angles)], b[0, : len(angles)]


def complete(b: Reals, largest_fft: int) -> Reals | None:
    """Return the A with |A|² + |B|² = 1 on the circle and no zero inside it.

    log A is the analytic function whose real part is log √(1 − |B|²). It needs a longer FFT as
    max|B| nears 1; the result is None if ``largest_fft`` is too short.
    """
    size = max(64, 1 << (4 * len(b)).bit_length())
    while size <= largest_fft:
        slack = 1 - np.abs(fft.rfft(b, size)) ** 2
        if slack.min() <= 0:
            return None
        logarithm = fft.irfft(np.log(slack))[: size // 2]
        logarithm[0] /= 2
        a = fft.irfft(np.exp(fft.rfft(logarithm, size)))
        # The true A has B's degree, so whatever lies beyond it is aliasing.
        if np.abs(a[len(b) :]).max() <= _CONVERGED_TAIL:
            return a[: len(b)]
        size *= 2
    return None


def strip(a: Reals, b: Reals) -> Reals:
    """Return the first n angles from the first n coefficients of A and B."""
    return _strip(a, b)[0]


def _strip(a: Reals, b: Reals) -> tuple[Reals, Reals, Reals]:
    """Return the angles and their own transform."""
    count = len(a)
    if count <= _LAYERS_STRIPPED_SINGLY:
        angles = _strip_singly(a, b)
        return angles, *transform(angles)
    half = count // 2
    first, a1, b1 = _strip(a[:half], b[:half])
    size = fft.next_fast_len(count + 1, real=True)  # what wraps around lands in the unused half
    fa, fb, fa1, fb1, ra1, rb1 = (fft.rfft(p, size) for p in (a, b, a1, b1, a1[::-1], b1[::-1]))
    rest_a = fft.irfft(ra1 * fa + rb1 * fb, size)[half - 1 : count - 1]
    rest_b = fft.irfft(fa1 * fb - fb1 * fa, size)[half:count]
    second, a2, b2 = _strip(rest_a, rest_b)
    return np.concatenate([first, second]), *_join(a1, b1, a2, b2)


def _strip_singly(a: Reals, b: Reals) -> Reals:
    # A layer rotates (A, B) until B(0) = 0, then divides B by z. Held as A + iB, that is a phase.
    pair = a + 1j * b
    angles = np.empty(len(a))
    for layer in range(len(a)):
        angles[layer] = angle = math.atan2(pair[0].imag, pair[0].real)
        pair *= complex(math.cos(angle), -math.sin(angle))
        pair.imag[:-1] = pair.imag[1:]
    return angles


def _join(a1: Reals, b1: Reals, a2: Reals, b2: Reals) -> tuple[Reals, Reals]:
    """Return the transform of two runs of angles in a row; leading axes are a batch."""
    count = a1.shape[-1] + a2.shape[-1]
    size = fft.next_fast_len(count, real=True)
    zero = np.zeros((*a1.shape[:-1], 1))
    mirrored = (np.concatenate([zero, p[..., ::-1]], axis=-1) for p in (a1, b1))
    fa1, fb1, fa2, fb2, ra1, rb1 = (fft.rfft(p, size) for p in (a1, b1, a2, b2, *mirrored))
    a = fft.irfft(fa1 * fa2 - rb1 * fb2, size)
    b = fft.irfft(fb1 * fa2 + ra1 * fb2, size)
    return a[..., :count], b[..., :count]
