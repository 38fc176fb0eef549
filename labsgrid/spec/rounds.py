"""Rounds of rising limits, for a spec with `budget` or `stop: settled`. Finished records decide them.

A limit here is one number: probes if the spec has a `probe_lmt`, and else seconds on its clock.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

import numpy as np

from labsgrid.solvers.names import is_imported
from labsgrid.solvers.repeats import Ending, count_repeats
from labsgrid.spec.spec import Spec
from labsgrid.spec.task import Effort, Limits, Run

FIRST_LIMIT_S, FIRST_LIMIT_PROBES = 0.01, 10_000
MOST_GROWTH = 4.0
LEAST_GROWTH_BESIDE_OTHERS = 1.2
"""While other lengths search, they may yet free more of the budget, so a smaller step waits for them."""
_STEPS = (100, 150, 200, 300, 500, 700)
"""The limits of each decade. A length is settled with about a fifth more than it needed."""
_FINE_STEPS = (*range(100, 200, 2), *range(200, 500, 5), *range(500, 1000, 10))
"""For the rounds that the budget cuts short. They leave at most 2.5% of it."""
_OVERRUN = 1.02
"""Runs stop just past their limits, which must not take back a round that has begun."""
_SHARE_OF_ROOM_IN_PROBES = 0.75
"""The time that probes will take is an estimate, so they approach the end of the budget in steps."""

State = Literal["searching", "settled", "at its limit", "hit", "out of budget"]
GOING_STATES = ("searching", "out of budget")


@dataclass
class Length:
    """The runs of all solvers at one L, which go through the rounds together."""

    runs: list[Run]
    state: State = "searching"
    limit: float = 0.0
    """Of the round under way, or else of the last."""
    waiting: set[Run] = field(default_factory=set)
    """The runs that have no record of that round."""
    step_s: float = 0.0
    """About what that round adds to one run."""


def step_at_most(limit: float, steps: tuple[int, ...] = _STEPS) -> float:
    return max(step for step in _steps_around(limit, steps) if step <= limit)


def step_above(limit: float) -> float:
    return min(step for step in _steps_around(limit, _STEPS) if step > limit)


def _steps_around(limit: float, steps: tuple[int, ...]) -> list[float]:
    power = math.floor(math.log10(limit)) - 2
    return [float(Decimal(step).scaleb(power + shift)) for shift in (-1, 0, 1) for step in steps]


def next_limit(limit: float, repeats: int, wanted: int | None) -> float:
    """Repeats grow about as the limit does. So it rises by at most half of what they lack, to pass little."""
    growth = min(MOST_GROWTH, wanted / (2 * repeats)) if wanted and repeats else MOST_GROWTH
    return max(step_above(limit), step_at_most(limit * growth))


def even_share_s(budget_s: float, spent_s: list[float]) -> float:
    """The time to which all of these runs can be brought. Those that are past it keep what they have."""
    rising = np.sort(spent_s)
    beyond_s = rising.sum() - rising.cumsum()
    return float(np.min((budget_s - beyond_s) / np.arange(1, len(rising) + 1)))


class Rounds:
    def __init__(self, spec: Spec) -> None:
        self._spec, self._top = spec, spec.ladder[-1]
        self._cap: float = spec.probe_lmt or self._top.t_lmt_s or math.inf
        self._space_of = {one.solver: one.space for one in spec.series}
        runs: defaultdict[int, list[Run]] = defaultdict(list)
        for seed in spec.seeds:
            for one in spec.series:
                runs[one.length].append(Run(one.solver, one.length, seed, one.target))
        self._lengths = {length: Length(own) for length, own in runs.items()}
        self._furthest: dict[Run, Effort | None] = dict.fromkeys(run for own in runs.values() for run in own)
        self._undecided = set(self._lengths)
        self._opened: list[int] = []
        self._spent_s_of: dict[Run, float] = {}
        self._repeats: dict[int, int | None] = {}
        self._share_s = 0.0
        self.spent_s = 0.0
        """By all runs that were made in this folder, whether or not the spec still asks for them."""

    def add(self, effort: Effort) -> bool:
        """Enter a record. Returns whether it is one of the spec's."""
        run, more_s = effort.task.run, self.unrecorded_s(effort)
        if not is_imported(run.solver):
            self._spent_s_of[run] = self._spent_s_of.get(run, 0.0) + more_s
            self.spent_s += more_s
        if run not in self._furthest or not effort.fits(self._top):
            return False
        if self._rank(effort) > self._rank(self._furthest[run]):
            self._furthest[run] = effort
            self._repeats.pop(run.length, None)
        length = self._lengths[run.length]
        if not self._lacks(run, length.limit):
            length.waiting.discard(run)
        if not length.waiting or effort.is_hit or self._reached(effort) > length.limit:
            self._undecided.add(run.length)
        return True

    @property
    def lengths(self) -> dict[int, Length]:
        if self._undecided:
            self._decide()
        return self._lengths

    def open_limits(self, run: Run) -> tuple[Limits, ...]:
        length = self.lengths.get(run.length)
        return (self.limits_at(length.limit),) if length and run in length.waiting else ()

    def newly_opened(self) -> list[Run]:
        """The runs of the rounds that have begun since the last call."""
        lengths, opened, self._opened = self.lengths, dict.fromkeys(self._opened), []
        return [run for one in opened for run in lengths[one].runs if run in lengths[one].waiting]

    def has_run(self, run: Run) -> bool:
        return run in self._furthest

    def repeats_at(self, length: int) -> int | None:
        """None if no run of that length counts."""
        if length not in self._repeats:
            self._repeats[length] = self._count_repeats(length)
        return self._repeats[length]

    def _count_repeats(self, length: int) -> int | None:
        efforts = filter(None, map(self._furthest.get, self._lengths[length].runs))
        endings = (
            Ending(run.solver, self._space_of[run.solver], run.seed, effort.best_energy, effort.best_bits)
            for effort in efforts
            for run in [effort.task.run]
        )
        return count_repeats(length, endings).seeds

    def going_on(self, length: Length) -> list[Run]:
        """The runs that a later round would take further."""
        return [run for run in length.runs if not self._has_ended(self._furthest[run])]

    def is_going_on(self, run: Run) -> bool:
        return self.lengths[run.length].state in GOING_STATES and not self._has_ended(self._furthest[run])

    def most_s(self) -> float | None:
        """The time that each run will have reached, if no other length ends sooner and leaves it more."""
        _ = self.lengths
        most_s = min(self._top.t_lmt_s or math.inf, self._even_share_s() if self._spec.budget_s else math.inf)
        return max(0.0, most_s) if most_s < math.inf else None

    def left_max_s(self) -> float | None:
        """What the runs that go on may yet take. None if no time bounds it."""
        going = [
            run for one in self.lengths.values() if one.state in GOING_STATES for run in self.going_on(one)
        ]
        by_caps_s = sum((self._top.t_lmt_s or math.inf) - self._spent_s_of.get(run, 0.0) for run in going)
        left_s = min(by_caps_s, (self._spec.budget_s or math.inf) - self.spent_s)
        return max(0.0, left_s) if left_s < math.inf else None

    def unrecorded_s(self, effort: Effort) -> float:
        spent_s = self._top.on_clock_s(effort.cpu_s, effort.wall_s)
        return max(0.0, spent_s - self._spent_s_of.get(effort.task.run, 0.0))

    def limits_at(self, limit: float) -> Limits:
        if self._spec.probe_lmt:
            return self._top._replace(probe_lmt=int(limit))
        return self._top._replace(t_lmt_s=limit)

    def _amount(self, effort: Effort | None) -> float:
        if effort is None:
            return 0.0
        return effort.probes if self._spec.probe_lmt else self._top.on_clock_s(effort.cpu_s, effort.wall_s)

    def _reached(self, effort: Effort | None) -> float:
        """The limit of its round. A record of another kind of campaign counts as one of the next round."""
        if effort is None:
            return 0.0
        own = effort.task.limits
        limit = (
            own.probe_lmt if self._spec.probe_lmt else own.t_lmt_s if own.clock == self._top.clock else None
        )
        if limit is None or (effort.is_hit and self.limits_at(limit) != own):
            limit = step_above(max(self._amount(effort), self._first_limit / 2))
        return min(limit, self._cap)

    @property
    def _first_limit(self) -> float:
        return FIRST_LIMIT_PROBES if self._spec.probe_lmt else FIRST_LIMIT_S

    def _rank(self, effort: Effort | None) -> tuple[float, bool]:
        reached = self._reached(effort)
        return reached, effort is not None and effort.task.limits == self.limits_at(reached)

    def _lacks(self, run: Run, limit: float) -> bool:
        return self._rank(self._furthest[run]) < (limit, True)

    def _has_ended(self, effort: Effort | None) -> bool:
        if effort is None:
            return False
        return effort.is_hit or self._top.share_spent(effort.probes, effort.cpu_s, effort.wall_s) >= 1

    def _decide(self) -> None:
        """What is settled comes first, since its hours go to the others."""
        short = {one for one, length in self._lengths.items() if length.state == "out of budget"}
        undecided, self._undecided = sorted(self._undecided | short), set()
        wanted = {one: limit for one in undecided if (limit := self._limit_wanted(one))}
        are_others_searching = any(
            length.waiting and length.state == "searching" for length in self._lengths.values()
        )
        self._share_s = 0.0
        for one, limit in wanted.items():
            length = self._lengths[one]
            going = [self._furthest[run] for run in self.going_on(length) or length.runs]
            lowest, pace_s = min(map(self._reached, going)), self._pace_s(length)
            affordable = self._affordable(limit, length, lowest) if self._spec.budget_s and pace_s else limit
            least = lowest * (LEAST_GROWTH_BESIDE_OTHERS if are_others_searching else 1)
            if affordable < limit and affordable <= least:
                length.state, length.waiting = "out of budget", set()
                continue
            length.limit, length.step_s = affordable, (affordable - lowest) * pace_s
            length.waiting = {run for run in length.runs if self._lacks(run, affordable)}
            self._opened.append(one)

    def _limit_wanted(self, one: int) -> float | None:
        """None if the length has ended, or is in a round that stands."""
        length = self._lengths[one]
        efforts = [self._furthest[run] for run in length.runs]
        reached = max(map(self._reached, efforts))
        lacking = {run for run in length.runs if self._lacks(run, reached)}
        if self._spec.stop == "first_hit" and any(effort and effort.is_hit for effort in efforts):
            length.state, length.limit, length.waiting = "hit", reached, lacking
            return None
        if length.waiting and reached <= length.limit:
            return None
        length.state, length.limit, length.waiting = "searching", reached, set()
        if lacking:
            return reached or self._within_caps(0.0, self._first_limit)
        wanted, repeats = self._spec.repeats_to_settle, self.repeats_at(one) or 0
        if wanted and repeats >= wanted:
            length.state = "settled"
        elif all(effort and effort.is_hit for effort in efforts):
            length.state = "hit"
        elif reached >= self._cap or not self.going_on(length):
            length.state = "at its limit"
        else:
            return self._within_caps(reached, next_limit(reached, repeats, wanted))
        return None

    def _within_caps(self, reached: float, limit: float) -> float:
        """Each of a list of time limits is a round."""
        listed = [] if self._spec.probe_lmt else [one for one in self._spec.t_lmts_s if one and one > reached]
        return min(limit, self._cap, *listed)

    def _pace_s(self, length: Length) -> float:
        """The seconds for one unit of a limit. It is 0 while no probe has been timed."""
        if not self._spec.probe_lmt:
            return 1.0
        efforts = list(filter(None, map(self._furthest.get, length.runs)))
        spent_s = sum(self._top.on_clock_s(effort.cpu_s, effort.wall_s) for effort in efforts)
        return spent_s / max(1, sum(effort.probes for effort in efforts))

    def _affordable(self, limit: float, length: Length, lowest: float) -> float:
        """No run gets more than every other that goes on could get, so the rounds under way stay paid for."""
        self._share_s = self._share_s or self._even_share_s()
        room, has_begun = self._share_s / self._pace_s(length), limit == length.limit
        if limit <= room * _OVERRUN and (has_begun or not self._spec.probe_lmt):
            return limit
        if self._spec.probe_lmt:
            room = lowest + _SHARE_OF_ROOM_IN_PROBES * (room - lowest)
            return min(limit, math.floor(step_at_most(room, _FINE_STEPS))) if room >= 1 else 0
        return step_at_most(room, _FINE_STEPS) if room > 0 else 0.0

    def _even_share_s(self) -> float:
        going = [one for one in self._lengths.values() if one.state in GOING_STATES]
        spent_s = [
            self._amount(self._furthest[run]) * pace_s
            for length in going
            for pace_s in [self._pace_s(length)]
            for run in self.going_on(length)
        ]
        left_s = (self._spec.budget_s or math.inf) - self.spent_s
        return even_share_s(left_s + sum(spent_s), spent_s) if spent_s else math.inf
