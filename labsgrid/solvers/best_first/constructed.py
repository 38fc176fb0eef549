"""lConstructed: short dives from thousands of constructed sequences, the lowest first.

The lowest result seldom comes from the lowest start. One that is 5% higher often loses more than that in
two or three flips, while further steps gain next to nothing. So all starts are tried before any is deepened.
"""

from bisect import bisect_right

import numpy as np

from labsgrid.problem.constructions.windows import windows
from labsgrid.problem.sequence import Spins
from labsgrid.solvers.best_first.dive import Dive
from labsgrid.solvers.best_first.search import BestFirst, Leg
from labsgrid.solvers.interface import State
from labsgrid.solvers.randomness import random_spins

_BREADTH = 1.5
_HIGHEST_START = 1.15
"""As a multiple of the lowest energy."""
_GROWTH, _STRIDE, _QUEUE = 8, 50, 1024
_SHIFTS = [sign * size for _ in range(4) for size in range(1, 9) for sign in (1, -1)]
"""Each pass ends with these."""
_PASSES = 5
"""Then the starts are spent, and dives from random ones keep every sequence within reach."""


class Constructed(BestFirst):
    def __init__(self, steps: int) -> None:
        super().__init__("full", steps, _STRIDE, _QUEUE)
        self._steps = steps

    def first_leg(self, state: State) -> Leg:
        return self._leg(state, 0)

    def next_leg(self, state: State, number: int, finished: Dive) -> Leg:
        return self._leg(state, number)

    def _leg(self, state: State, number: int) -> Leg:
        starts = windows(len(state["init"]), _BREADTH)
        count = bisect_right(starts, _HIGHEST_START * starts[0].energy, key=lambda window: window.energy)
        finished_passes, place = divmod(number, count + len(_SHIFTS))
        if finished_passes >= _PASSES:
            return self.random_leg(state, number, 0)
        start = starts[place].spins() if place < count else _shifted(state, _SHIFTS[place - count], number)
        return Leg(0, start, self._steps * _GROWTH**finished_passes)


def _shifted(state: State, shift: int, number: int) -> Spins:
    """The run's best with its flips, in a window nearby. The elements that come in are random."""
    best = state["best"]
    ends = random_spins(state["stream"], 2 * abs(shift), number)
    return np.r_[ends[: abs(shift)], best, ends[abs(shift) :]][abs(shift) + shift :][: len(best)]
