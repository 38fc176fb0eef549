"""The self-avoiding walk of Bošković, Brglez and Brest (2017): lssOrel_c, and lOrel_c in the full space.

Each segment draws from a random stream of its own, so it can be made without those before it. That lets a
checkpoint be just (segment, step), and lets several segments advance in turn, each filling the others'
stalls: three on walkers where those serve (`walk_trio`), and otherwise two.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Space, Spins
from labsgrid.solvers.compiling import as_int, compiled, inlined, outlined
from labsgrid.solvers.interface import (
    BEST_ENERGY,
    PROBES,
    RESTARTS,
    TRAPPED,
    WALK_LENGTH,
    Budget,
    Solver,
    State,
    common_state,
)
from labsgrid.solvers.neighbourhood import load, new_neighbourhood, position_count, randomise, write_sequence
from labsgrid.solvers.neighbourhood.layout import Hood
from labsgrid.solvers.paper.visited import Visited, copy_keys
from labsgrid.solvers.paper.walk_steps import Walker, set_out, walk, walk_pair
from labsgrid.solvers.paper.walk_trio import TRIO_LENGTHS, new_trio, skip_uneventful
from labsgrid.solvers.progress import Counts, must_stop, note_best
from labsgrid.solvers.randomness import Rng, branch, random_spins

# The slots of state["course"].
SEGMENT, STEP, MUST_REPLAY = range(3)
NOT_BEGUN = -1

_SLOTS_PER_PIVOT = 8  # a sparse table spares the look-up its mispredicted branches
_FIRST_SLOTS = 2**15
_GROWTH = 8
_NO_END = 2**62


class SelfAvoidingWalk(Solver):
    """Move to the best neighbour that this segment has not visited; restart after c steps per position."""

    def __init__(self, space: Space, coefficient: float | None = 8, memory_mb: int = 128) -> None:
        self.space, self._coefficient, self._most_slots = space, coefficient, memory_mb * 2**17

    def start(self, length: int, stream: NDArray[np.uint64], init: Spins | None = None) -> State:
        state = common_state(length)
        state["init"][:] = random_spins(stream, length) if init is None else init
        return self._equip(state | {"stream": stream.copy(), "course": np.array([0, NOT_BEGUN, 0])})

    def advance(self, state: State, budget: Budget) -> None:
        steps = self._segment_steps(state)
        room = self._make_room(state, steps)
        common = state["tally"], state["init"], state["best"], state["log"]
        # Passed one by one: numba takes 0.1 ms to work out the type of a tuple that holds a neighbourhood.
        walkers, course = state["walkers"], (state["stream"], state["course"], steps, room)
        # The whole budget is spent: a call that ended early would make the caller's next slices short.
        end_segment = 0
        while state["course"][SEGMENT] >= end_segment:
            end_segment = self._skip_uneventful(state, steps, budget) if state["trio"] else _NO_END
            arguments: list[Any] = [*walkers[0], *walkers[1], *course, end_segment, *common, *budget]
            _search(*arguments)

    def _skip_uneventful(self, state: State, steps: int, budget: Budget) -> int:
        """Pass over whole segments, three at a time. Returns the segment before which to walk singly."""
        tally, course, hood = state["tally"], state["course"], state["hood"]
        segment_probes = 2 + steps * (int(hood["size"]) - 1)
        is_free = course[SEGMENT] > 0 and course[STEP] == NOT_BEGUN and tally[BEST_ENERGY] > budget.target
        most = (budget.probes - int(tally[PROBES])) // segment_probes if is_free else 0
        # Called even for none, so that it is compiled at once and not in the middle of the run.
        orders: list[Any] = [state["stream"], int(course[SEGMENT]), most, steps, int(tally[BEST_ENERGY])]
        skipped = skip_uneventful(*state["trio"], *orders)
        course[SEGMENT] += skipped
        tally[[PROBES, RESTARTS, WALK_LENGTH]] += skipped * segment_probes, skipped, skipped * (1 + steps)
        return int(course[SEGMENT]) + (3 if is_free else 1)

    def save(self, state: State) -> State:
        return {name: array for name, array in state.items() if name not in ("hood", "walkers", "trio")}

    def restore(self, saved: State) -> State:
        state = self._equip({name: array.copy() for name, array in saved.items()})
        if state["course"][STEP] != NOT_BEGUN:
            state["course"][MUST_REPLAY] = True
            self.advance(state, Budget(probes=0))
        return state

    def _equip(self, state: State) -> State:
        hoods = [new_neighbourhood(self.space, len(state["init"])) for _ in range(2)]
        walkers = [(hood, np.zeros(2, np.uint64), np.zeros(0, np.uint64)) for hood in hoods]
        length, slots = len(state["init"]), self._final_slots(self._segment_steps(state))
        has_trio = self.space == "skew" and length in TRIO_LENGTHS and slots <= _FIRST_SLOTS
        return state | {"hood": hoods[0], "walkers": walkers, "trio": has_trio and new_trio(length, slots)}

    def _final_slots(self, steps: int) -> int:
        return min(self._most_slots, 1 << (_SLOTS_PER_PIVOT * steps - 1).bit_length())

    def _segment_steps(self, state: State) -> int:
        most = self._most_slots * 3 // 4
        if self._coefficient is None:
            return most
        return max(
            1, min(most, int(self._coefficient * position_count(self.space, len(state["init"])) + 1e-9))
        )

    def _make_room(self, state: State, steps: int) -> int:
        """Grow the table of visited pivots if it is due. Returns the step at which it is next due."""
        slots = final = self._final_slots(steps)
        while slots > _FIRST_SLOTS and slots // _GROWTH > 4 * state["course"][STEP]:
            slots //= _GROWTH
        (hood, rng, visited), (second_hood, second_rng, _) = state["walkers"]
        if slots > len(visited):
            grown = np.zeros(slots, np.uint64)
            copy_keys(visited, grown)
            # Only tables that stay in the processor's cache gain from a second walker.
            second = np.zeros(slots if final <= _FIRST_SLOTS and not state["trio"] else 0, np.uint64)
            state["walkers"], visited = [(hood, rng, grown), (second_hood, second_rng, second)], grown
        return steps if len(visited) == final else len(visited) // 4


@compiled
def _search(
    hood: Hood,
    rng: Rng,
    visited: Visited,
    second_hood: Hood,
    second_rng: Rng,
    second_visited: Visited,
    stream: NDArray[np.uint64],
    course: Counts,
    steps: int,
    room: int,
    end_segment: int,
    tally: Counts,
    init: Spins,
    best: Spins,
    log: Counts,
    probes: int,
    target: int,
) -> None:
    walker, second = (hood, rng, visited), (second_hood, second_rng, second_visited)
    step_probes = hood.size - 1  # the way back is not probed, so only a first step costs one more
    pair_probes = 2 * (2 + steps * step_probes)
    if course[MUST_REPLAY]:
        _begin(walker, stream, course[SEGMENT], init)
        walk(walker, course[STEP], as_int(0))
        course[MUST_REPLAY] = False

    while not must_stop(tally, probes, target) and course[STEP] < room and course[SEGMENT] < end_segment:
        if course[STEP] == NOT_BEGUN:
            segment = course[SEGMENT]
            may_pair = segment > 0 and len(second_visited) > 0 and pair_probes <= probes - tally[PROBES]
            if may_pair and _uneventful_pair(
                walker, second, stream, segment, init, steps, tally[BEST_ENERGY]
            ):
                course[SEGMENT] += 2
                tally[PROBES] += pair_probes
                tally[RESTARTS] += 2
                tally[WALK_LENGTH] += 2 * (1 + steps)
                continue
            _begin(walker, stream, segment, init)
            course[STEP] = 0
            tally[PROBES] += 1
            if segment == 0:
                write_sequence(hood, init)
            else:
                tally[RESTARTS] += 1
                tally[WALK_LENGTH] += 1
        else:
            is_first = as_int(course[STEP] == 0)
            affordable = max(1, -((tally[PROBES] + is_first - probes) // step_probes))
            made, trapped = walk(walker, min(affordable, room - course[STEP]), tally[BEST_ENERGY])
            course[STEP] += made
            tally[PROBES] += is_first + (made + trapped) * step_probes
            tally[WALK_LENGTH] += made
            tally[TRAPPED] += trapped
            if trapped or course[STEP] == steps:
                course[SEGMENT] += 1
                course[STEP] = NOT_BEGUN
        if hood.energy < tally[BEST_ENERGY]:
            note_best(hood, tally, best, log)


@inlined
def _uneventful_pair(
    walker: Walker,
    second: Walker,
    stream: NDArray[np.uint64],
    segment: int,
    init: Spins,
    steps: int,
    best: int,
) -> bool:
    """Walk two whole segments in turn. A new best or a trap ends that, and they must be walked in order."""
    _begin(walker, stream, segment, init)
    _begin(second, stream, segment + 1, init)
    return min(walker[0].energy, second[0].energy) >= best and walk_pair(walker, second, steps, best)


@outlined
def _begin(walker: Walker, stream: NDArray[np.uint64], segment: int, init: Spins) -> None:
    hood, rng, _ = walker
    branch(rng, stream, segment)
    if segment == 0:
        load(hood, init)
    else:
        randomise(hood, rng)
    set_out(walker)
