"""What a forecast rests on: runs at single lengths, and the models that join lengths."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from labsgrid.analysis.forecasts.laws import Guess
from labsgrid.analysis.forecasts.runs import Runs
from labsgrid.analysis.forecasts.tail import Tail, tail_between, tail_of
from labsgrid.spec.task import START_UP_S

RunsByLength = Mapping[tuple[str, int], Runs]
Speeds = dict[str, dict[int, float]]
"""Probes for each CPU second, by solver and L."""


@dataclass(frozen=True)
class Evidence:
    runs: RunsByLength = field(default_factory=dict)
    modelled: Callable[[str, int, int], Guess | None] = lambda *_: None
    """The probes of a solver at an L to a target, by its other lengths."""
    load_factors: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def speeds(self) -> Speeds:
        """Where runs mostly time their own start, they stand only if the solver has no others."""
        timed: Speeds = {}
        brief: Speeds = {}
        for (solver, length), runs in self.runs.items():
            if speed := runs.speed():
                is_brief = runs.probes[runs.longest].mean() < START_UP_S * speed
                (brief if is_brief else timed).setdefault(solver, {})[length] = speed
        return brief | timed

    def speed(self, solver: str, length: int) -> float | None:
        runs = self.runs.get((solver, length))
        return (runs and runs.speed()) or speed_at(self.speeds, solver, length)

    @cached_property
    def _tails(self) -> dict[tuple[str, int], Tail]:
        return {key: tail for key, runs in self.runs.items() if (tail := tail_of(runs))}

    def tail(self, solver: str, length: int) -> Tail | None:
        """From the runs at this length, or else from the nearest of its parity on both sides."""
        if (solver, length) in self._tails:
            return self._tails[solver, length]
        alike = [other for name, other in self._tails if name == solver and (other - length) % 2 == 0]
        below, above = [other for other in alike if other < length], [one for one in alike if one > length]
        if not (below and above):
            return None
        return tail_between(self._tails[solver, max(below)], self._tails[solver, min(above)], length)


def speed_at(speeds: Speeds, solver: str, length: int) -> float | None:
    """Between measured lengths it is interpolated. Beyond them it may go on falling, but never rises."""
    if not (known := speeds.get(solver)):
        return None
    lengths, logs = sorted(known), [math.log(known[one]) for one in sorted(known)]
    slope = min(0.0, (logs[-1] - logs[0]) / (lengths[-1] - lengths[0])) if len(lengths) > 2 else 0.0
    return math.exp(float(np.interp(length, lengths, logs)) + slope * max(0, length - lengths[-1]))
