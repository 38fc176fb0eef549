"""The course of a hunt: rounds of dives behind a head, and single dives from the best that they find.

A leg, which is a round or a single dive, depends on its orders and its starts alone. So a checkpoint holds
those and the steps made, and `restore` makes the steps again.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Space, Spins, energy, expand_skew, to_bits, to_spins
from labsgrid.solvers.best_first import dive as single
from labsgrid.solvers.best_first.heads import Runs, head_spins
from labsgrid.solvers.best_first.polish import end_edits
from labsgrid.solvers.hunt import finds, rounds
from labsgrid.solvers.hunt.heads import Heads, frozen_count
from labsgrid.solvers.hunt.promise import promise
from labsgrid.solvers.interface import PROBES, RESTARTS, WALK_LENGTH, Budget, Solver, State, common_state
from labsgrid.solvers.neighbourhood import position_count
from labsgrid.solvers.randomness import random_spins

# The slots of state["leg"]. `_SHAPE` indexes the skew lengths, and is _FULL for a dive without the skew rule.
_NUMBER, _ROUNDS, _SHAPE, _IS_ROUND, _FROZEN = range(5)
_FULL = -1
# A row of state["waiting"] is a single dive: its shape, its steps, the probes of its start, and its spins.
_SPINS = 3

_THAWED_PERCENT = 106
"""Of the highest find. A sequence below it gets a few steps with its head free, which often lower it."""
_REVISITED = 8
"""A sequence that ranks among this many of the run's lowest gets a long dive, with nothing frozen."""
_STEPS_FOR_EACH_REVISITING = 800
_SHORT_DEPTH = 8
_SINGLE_QUEUE = 256
_MOST_STEPS = 2**21  # bounds the time that `restore` takes
_WORKING = ("heads", "teams", "singles")


class Hunt(Solver):
    """`head` None draws heads by their promise. Other parameters that are None grow with the length."""

    def __init__(
        self,
        space: Space,
        head: Runs | None,
        depth: int | None,
        stride: int | None,
        tenure: int | None,
        queue: int,
        breadth: int,
        polish: int = _SHORT_DEPTH,
    ) -> None:
        self.space, self._head, self._depth, self._stride = space, head, depth, stride
        self._tenure, self._queue, self._breadth, self._polish = tenure, queue, breadth, polish

    def start(self, length: int, stream: NDArray[np.uint64], init: Spins | None = None) -> State:
        lengths, size = _skew_lengths(length), position_count(self.space, length)
        state = common_state(length) | {
            "stream": stream.copy(),
            "leg": np.array([-1, 0, 0, 0, 0]),
            "finds": np.array([finds.no_finds() for _ in lengths]),
            "waiting": np.zeros((0, _SPINS + length + 1), np.int32),
        }
        first = random_spins(stream, size, 0) if init is None else init[:size]
        state["init"][:] = first if size == length else _whole(first)
        depth = self._polish if init is None else self._depth_at(length)
        _wait(state, _FULL if self.space == "full" else 0, first, depth * size)
        self._equip(state)
        self._take_next_leg(state)
        return state

    def advance(self, state: State, budget: Budget) -> None:
        tally = state["tally"]
        if tally[PROBES] == 0:
            _compile_all(state)
        while True:
            step, leg = _step_counter(state), state["leg"]
            restarts = leg[_NUMBER] > 0 and not leg[_IS_ROUND] and step[0] == single.NOT_BEGUN
            is_over = _run(state, budget)
            if restarts and step[0] != single.NOT_BEGUN:
                tally[[RESTARTS, WALK_LENGTH]] += 1
            if not is_over:
                return
            self._learn(state)
            self._take_next_leg(state)

    def save(self, state: State) -> State:
        saved = {name: array for name, array in state.items() if name not in _WORKING}
        return saved | {"step": _step_counter(state)[:1].copy()}

    def restore(self, saved: State) -> State:
        state = {name: array.copy() for name, array in saved.items() if name != "step"}
        self._equip(state)
        _compile_all(state)
        _rewind(state)
        kind: Any = rounds.Orders if state["leg"][_IS_ROUND] else single.Orders
        so_far = kind(*state["orders"])._replace(steps=saved["step"][0], is_candidate=0)
        _run(state | common_state(len(state["init"])) | {"orders": np.array(so_far)}, Budget(2**62))
        return state

    def _depth_at(self, length: int) -> int:
        return self._depth or max(200, length)

    def _round_steps(self, length: int, frozen: int) -> int:
        return rounds.DIVES * min(self._depth_at(length) * ((length + 1) // 2 - frozen), _MOST_STEPS)

    def _equip(self, state: State) -> None:
        length = len(state["init"])
        lengths = _skew_lengths(length)
        state["heads"], state["teams"] = [], []
        for each in lengths:
            if self._head is None:
                steps = self._round_steps(each, frozen_count(each))
                heads = Heads(each, state["stream"], steps, self._breadth)
                state["heads"].append(heads)
                counts = {heads.frozen, 0} if heads.can_run_out else {heads.frozen}
            else:
                counts = {sum(self._head)}
            state["teams"].append({frozen: rounds.new_team(each, frozen, self._queue) for frozen in counts})
        state["singles"] = [single.new_dive("skew", each, _SINGLE_QUEUE) for each in lengths]
        if self.space == "full":
            state["singles"].append(single.new_dive("full", length, _SINGLE_QUEUE))

    def _learn(self, state: State) -> None:
        """Line up the dives that the results of the last leg have earned."""
        shape, is_round = int(state["leg"][_SHAPE]), state["leg"][_IS_ROUND]
        if shape == _FULL:
            return
        if is_round:
            notes = _team(state).notes
            results = list(zip(notes.energies.tolist(), notes.lowest, strict=True))
        else:
            dive = state["singles"][shape]
            results = [(int(dive.counts[single.LOWEST_ENERGY]), dive.lowest[: dive.hood["size"]])]
        for lowest, half in results:
            if state["leg"][_FROZEN]:
                if 100 * lowest < _THAWED_PERCENT * finds.highest_found(state["finds"][shape]):
                    _wait(state, shape, half, len(half))
                continue
            if (rank := finds.enter(state["finds"][shape], lowest, half)) is None:
                continue
            if self.space == "full":
                edits = end_edits(_whole(half), len(state["init"]))
                best_edit = min(edits, key=lambda spins: energy(to_bits(spins)))
                _wait(state, _FULL, best_edit, self._polish * len(best_edit), len(edits))
            if rank < _REVISITED and state["leg"][_ROUNDS]:
                _wait(state, shape, half, int(state["tally"][WALK_LENGTH]) // _STEPS_FOR_EACH_REVISITING)

    def _take_next_leg(self, state: State) -> None:
        leg = state["leg"]
        leg[_NUMBER] += 1
        if len(state["waiting"]):
            self._take_single(state)
        else:
            self._take_round(state)
            leg[_ROUNDS] += 1
            # An unrestricted dive now and then keeps every sequence within reach.
            if self.space == "full" and leg[_ROUNDS] % _SHORT_DEPTH == 0:
                start = random_spins(state["stream"], len(state["init"]), leg[_NUMBER], rounds.DIVES)
                _wait(state, _FULL, start, self._polish * len(start))
        _rewind(state)

    def _take_single(self, state: State) -> None:
        row, state["waiting"] = state["waiting"][0], state["waiting"][1:]
        shape, steps, start_probes = row[:_SPINS].tolist()
        size, leg = int(state["singles"][shape].hood["size"]), state["leg"]
        leg[_SHAPE:] = shape, False, 0
        is_candidate = shape == _FULL or self.space == "skew"
        stride = 4 if shape == _FULL else size
        state["orders"] = np.array(single.Orders(leg[_NUMBER], steps, stride, start_probes, is_candidate))
        state["starts"] = row[None, _SPINS : _SPINS + size].astype(np.int8)

    def _take_round(self, state: State) -> None:
        leg, stream = state["leg"], state["stream"]
        number, shape = divmod(int(leg[_ROUNDS]), len(state["teams"]))
        length = _skew_lengths(len(state["init"]))[shape]
        head = state["heads"][shape].of_round(number) if self._head is None else head_spins(self._head)
        size, frozen = (length + 1) // 2, len(head)
        starts = np.array([random_spins(stream, size, leg[_ROUNDS], dive) for dive in range(rounds.DIVES)])
        starts[:, :frozen] = head
        free = size - frozen
        orders = rounds.Orders(
            steps=self._round_steps(length, frozen),
            stride=self._stride or free**3 // 2000 + 8,
            tenure=min(free - 2, min(2, 1 + free // 56) if self._tenure is None else self._tenure),
            checked_below=finds.lowest_found(state["finds"][shape]),
            is_candidate=self.space == "skew",
        )
        leg[_SHAPE:] = shape, True, frozen
        state["orders"], state["starts"] = np.array(orders), starts


def _skew_lengths(length: int) -> list[int]:
    return [length] if length % 2 else [length - 1, length + 1]


def _whole(half: Spins) -> Spins:
    return to_spins(expand_skew(to_bits(half)))


def _wait(state: State, shape: int, start: Spins, steps: int, start_probes: int = 1) -> None:
    row = np.zeros(state["waiting"].shape[1], np.int32)
    row[: _SPINS + len(start)] = shape, min(max(steps, len(start)), _MOST_STEPS), start_probes, *start
    state["waiting"] = np.vstack([state["waiting"], row])


def _team(state: State) -> rounds.Team:
    """Each skew length has a team for each count of frozen spins, with no more lanes than that needs."""
    team: rounds.Team = state["teams"][state["leg"][_SHAPE]][state["leg"][_FROZEN]]
    return team


def _step_counter(state: State) -> NDArray[np.int64]:
    """An array that begins with the steps that the present leg has made."""
    leg = state["leg"]
    return _team(state).notes.step if leg[_IS_ROUND] else state["singles"][leg[_SHAPE]].counts


def _rewind(state: State) -> None:
    _step_counter(state)[0] = rounds.NOT_BEGUN if state["leg"][_IS_ROUND] else single.NOT_BEGUN


def _run(state: State, budget: Budget) -> bool:
    shape, orders, starts = state["leg"][_SHAPE], state["orders"].tolist(), state["starts"]
    common: list[Any] = [state["tally"], state["best"], state["log"], *budget]
    if state["leg"][_IS_ROUND]:
        common[:0] = rounds.Orders(*orders), starts
        return rounds.advance_round(*_team(state), *common)
    return single.advance_dive(
        state["singles"][shape], single.Orders(*orders), starts[0], state["stream"], *common
    )


def _compile_all(state: State) -> None:
    """Now, and not in the middle of the run."""
    legs = [(shape, False, 0) for shape in range(len(state["singles"]))]
    legs += [(shape, True, frozen) for shape, teams in enumerate(state["teams"]) for frozen in teams]
    for leg in legs:
        _run(state | {"leg": np.array([0, 0, *leg]), "orders": np.zeros(5, np.int64)}, Budget(0))
    if any(heads.frozen for heads in state["heads"]):
        promise(np.ones((1, 2), np.int8), len(state["init"]))
