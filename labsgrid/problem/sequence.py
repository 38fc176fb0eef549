"""A sequence and its energy, from the plain definitions.

Between layers a sequence is a string of bits, first element leftmost. Inside arithmetic it is an
array of spins: bit 1 is +1 and bit 0 is −1.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from labsgrid.common.errors import InputError, quoted

Space = Literal["skew", "full"]
Spins = NDArray[np.int8]

MIN_LENGTH = 3
MAX_LENGTH = 10_001
"""The longest sequence that a solver is sent after."""
_SHORTEST_BY_FFT = 500
_COMPLEMENT = bytes.maketrans(b"01", b"10")


def _check_bits(bits: str) -> None:
    if not bits or bits.strip("01"):
        raise InputError(f"{quoted(bits)} is not a sequence of the bits 0 and 1")


def to_spins(bits: str) -> Spins:
    _check_bits(bits)
    return (np.frombuffer(bits.encode(), np.int8) - ord("0")) * 2 - 1


def to_bits(spins: NDArray[np.integer]) -> str:
    return ((spins > 0).view(np.uint8) + ord("0")).tobytes().decode()


def sidelobes(spins: Spins) -> NDArray[np.int64]:
    """The aperiodic autocorrelations at the lags 1 to L − 1."""
    wide, size = spins.astype(float), 1 << (2 * len(spins)).bit_length()
    if len(spins) < _SHORTEST_BY_FFT:
        return np.correlate(wide, wide, "full")[len(spins) :].astype(np.int64)
    # These are whole numbers, and the transform errs by less than a millionth.
    return np.fft.irfft(np.abs(np.fft.rfft(wide, size)) ** 2)[1 : len(spins)].round().astype(np.int64)


def energy(bits: str) -> int:
    """The sum of the squared sidelobes."""
    correlations = sidelobes(to_spins(bits))
    return int(correlations @ correlations)


def peak_sidelobe(bits: str) -> int:
    """PSL: the largest sidelobe, without its sign."""
    return int(np.abs(sidelobes(to_spins(bits))).max(initial=0))


def merit_factor(length: int, energy: float) -> float:
    """F = L² / 2E."""
    return length * length / (2 * energy)


def expand_skew(half: str) -> str:
    """The skew-symmetric sequence that begins with these (L+1)/2 bits."""
    _check_bits(half)
    tail = bytearray(half[-2::-1] if len(half) > 1 else "", "ascii")
    tail[::2] = tail[::2].translate(_COMPLEMENT)
    return half + tail.decode()


def is_skew(bits: str) -> bool:
    return len(bits) % 2 == 1 and expand_skew(bits[: len(bits) // 2 + 1]) == bits


def canonic(bits: str) -> str:
    """The equivalent that begins with 00, reached by complementing all bits or every second one.

    Reversal is left out, as in the paper: an unrestricted sequence and its mirror image count as two.
    """
    _check_bits(bits)
    form = bytearray(bits, "ascii")
    for parity in (parity for parity, first in enumerate(bits[:2]) if first == "1"):
        form[parity::2] = form[parity::2].translate(_COMPLEMENT)
    return form.decode()
