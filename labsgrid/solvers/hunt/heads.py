"""Which head each round of a hunt gets: one of the most promising, and of more as those are used up.

Heads come in batches, each from a beam search that depends on the run's stream and the batch's number alone.
So a checkpoint holds none of them.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Spins
from labsgrid.solvers.catalogue import HEADS_FROM
from labsgrid.solvers.hunt.promise import promise
from labsgrid.solvers.walkers.layout import WORD

_FEWEST_IN_PLAY = 8
_SMALLEST_BATCH, _LARGEST_BATCH = 32, 512
_BEAM_PER_BATCH = 3
_FEWEST_KEPT_IN_256 = 144  # a tree that keeps half of its branches dies out
_STEPS_OF_LONGEST_RUN = 10**14


def frozen_count(length: int) -> int:
    """About a fifth of the sequence, and a little more where that spares each step half a register."""
    size, free = (length + 1) // 2, min(32 * length // 100, 22 * length // 100 + 40)
    if length < HEADS_FROM["lssHunt"]:
        return 0
    return size - (free - free % WORD if free % WORD <= free // 9 else free)


class Heads:
    def __init__(self, length: int, stream: NDArray[np.uint64], round_steps: int, breadth: int) -> None:
        self._length, self._stream, self.frozen = length, stream, frozen_count(length)
        self._steps_each, self._round_steps = _steps_for_each_head(length) / breadth, round_steps
        self._drawn_for, self._batch = (0, b""), np.zeros((0, self.frozen), np.int8)

    @property
    def can_run_out(self) -> bool:
        return self._has_run_out(_STEPS_OF_LONGEST_RUN // self._round_steps)

    def of_round(self, number: int) -> Spins:
        """No spins, once the heads that are left promise less than a search without one."""
        count = min(_LARGEST_BATCH, max(_SMALLEST_BATCH, 2 ** number.bit_length() // 4))
        first = number - number % count
        if not self.frozen or (self.can_run_out and self._has_run_out(first)):
            return np.zeros(0, np.int8)
        in_play = self._in_play(first + count)
        # While a batch can hold all that are in play, it needs no lots, and serves again.
        lots = np.array([*self._stream, first], "<u8").tobytes() if in_play > count else b""
        if self._drawn_for != (count, lots):
            self._drawn_for, self._batch = (count, lots), _draw(self._length, count, in_play, lots)
        return np.array(self._batch[number % min(in_play, len(self._batch))])

    def _in_play(self, rounds: int) -> int:
        """The model errs, so some hundreds get a turn even where none is ever used up."""
        for_variety = min(_FEWEST_IN_PLAY + math.isqrt(rounds), _LARGEST_BATCH // 2)
        return for_variety + int(rounds * self._round_steps / self._steps_each)

    def _has_run_out(self, rounds: int) -> bool:
        return self._in_play(rounds).bit_length() > self._length // 10


def _steps_for_each_head(length: int) -> int:
    """A fifth of the steps in which dives behind one head begin to repeat their finds."""
    frozen = frozen_count(length)
    free = (length + 1) // 2 - frozen
    return 2 << max(0, round(0.286 * free - 0.104 * frozen))


def _draw(length: int, count: int, in_play: int, seed: bytes) -> NDArray[np.int8]:
    """`count` of the `in_play` most promising heads, or the most promising if that is more.

    To reach past its width, the beam searches a random part of the tree, thinned in its later levels.
    """
    frozen = frozen_count(length)
    thinned_levels = frozen // 2
    kept_in_256 = max(_FEWEST_KEPT_IN_256, round(256 * min(1, count / in_play) ** (1 / thinned_levels)))
    beam = np.ones((1, 2), np.int8)  # every sequence has an equivalent that opens so
    for size in range(3, frozen + 1):
        beam = np.column_stack([beam.repeat(2, axis=0), np.tile(np.array([1, -1], np.int8), len(beam))])
        if size > frozen - thinned_levels:
            lots = np.frombuffer(hashlib.shake_128(seed + bytes([size])).digest(len(beam)), np.uint8)
            beam = beam[lots < kept_in_256]
        if len(beam) > _BEAM_PER_BATCH * count:
            beam = _most_promising(beam, length, _BEAM_PER_BATCH * count)
    return _most_promising(beam, length, count)


def _most_promising(heads: NDArray[np.int8], length: int, count: int) -> NDArray[np.int8]:
    return heads[(-promise(heads, length)).argsort(kind="stable")[:count]]
