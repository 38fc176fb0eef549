"""The two interleaved halves of a sequence, listed with a lower bound on the energy that each brings.

Write s = A + B, with A the elements at even places and B those at odd places. At lag 2j the correlation of
s is a_j + b_j, the sum of the halves' own correlations at lag j. The odd lags mix the halves.
A half is held in one word, with its first element in the lowest bit.

In the spectrum the even lags' energy is half the mean of (P_A + P_B − L)², where P ≥ 0 is a half's power,
and P_A + P_B − L has mean zero. So for any margin λ below L it is at least

    ½ mean((P_A − L + λ)₊²) + ½ mean((P_B − L + λ)₊²) − ½ λ²

which is a `burden` of A plus a burden of B. Most pairs are ruled out by their burdens alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]

_MARGIN_PER_ELEMENT = 0.22
ROUNDING_ALLOWANCE = 0.25
"""More than single precision can put a burden off by."""


class Burdened(NamedTuple):
    words: Words
    burdens: NDArray[np.float32]


@dataclass(frozen=True)
class Halves:
    """The halves of `size` elements, one for each class under negation and reversal, which keep a_j."""

    length: int
    size: int

    @property
    def codes(self) -> int:
        """The halves are numbered below this."""
        return 1 << self.size - 1

    @property
    def least_burden(self) -> float:
        return -((_MARGIN_PER_ELEMENT * self.length) ** 2) / 4 - ROUNDING_ALLOWANCE

    def within(self, ceiling: int, codes: range) -> Burdened:
        """Those with these numbers that could be part of a sequence of energy up to `ceiling`."""
        words = self._words(np.arange(codes.start, codes.stop, dtype=np.uint64))
        burdens = self._burdens(words)
        kept = burdens + self.least_burden <= ceiling
        return Burdened(words[kept], burdens[kept])

    def _words(self, codes: Words) -> Words:
        words = codes << np.uint64(1)
        ones = np.uint64((1 << self.size) - 1)
        mirrors = reverse(words, self.size)
        return words[words <= mirrors ^ (mirrors & np.uint64(1)) * ones]

    def _burdens(self, words: Words) -> NDArray[np.float32]:
        lags = np.arange(1, self.size)
        disagreements = np.empty((len(lags), len(words)), np.float32)
        for row, lag in zip(disagreements, lags.tolist(), strict=True):
            overlap = np.uint64((1 << self.size - lag) - 1)
            row[:] = np.bitwise_count((words ^ words >> np.uint64(lag)) & overlap)
        # Midpoints of equal steps make the mean of a square exact, given as many points as lags.
        points = (self.length + 1) // 2
        waves = 2 * np.cos(np.outer(np.pi * (np.arange(points) + 0.5) / points, lags))
        offsets = self.size + waves @ (self.size - lags) - (1 - _MARGIN_PER_ELEMENT) * self.length
        excess = (-2 * waves).astype(np.float32) @ disagreements
        excess += offsets.astype(np.float32)[:, None]
        np.maximum(excess, 0, out=excess)
        return np.einsum("ij,ij->j", excess, excess) / np.float32(2 * points) + np.float32(self.least_burden)


def reverse(words: Words, size: int) -> Words:
    """Each word's lowest `size` bits in the opposite order."""
    words = words.byteswap()
    for width, pattern in ((4, 0x0F0F0F0F0F0F0F0F), (2, 0x3333333333333333), (1, 0x5555555555555555)):
        shift, mask = np.uint64(width), np.uint64(pattern)
        words[:] = (words & mask) << shift | words >> shift & mask
    return words >> np.uint64(64 - size)


def lightest_first(parts: list[Burdened]) -> Burdened:
    words, burdens = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(burdens)
    return Burdened(words[order], burdens[order])
