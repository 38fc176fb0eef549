"""What a solver is: explicit state, and a function that advances it. Importing this loads no numba."""

import hashlib
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labsgrid.problem.sequence import Space, Spins

State = dict[str, Any]
"""Arrays by name. A working state may also hold a Neighbourhood; what `save` returns holds arrays alone."""

# The slots of state["tally"].
PROBES, RESTARTS, TRAPPED, WALK_LENGTH, BEST_ENERGY, LOGGED = range(6)
NO_ENERGY = 2**62
NO_TARGET = -1
LOG_ROWS = 64


class Budget(NamedTuple):
    """Stop at the first step that brings the run's probes to `probes` or its best energy to `target`."""

    probes: int
    target: int = NO_TARGET


def random_stream(solver_name: str, length: int, seed: int) -> NDArray[np.uint64]:
    """Four words that seed a run. Hashing makes the streams of different runs unrelated."""
    digest = hashlib.blake2b(f"{solver_name}/{length}/{seed}".encode(), digest_size=32).digest()
    return np.frombuffer(digest, "<u8").astype(np.uint64)


def common_state(length: int) -> State:
    """The arrays that every state holds, beside the solver's own.

    tally  the counters, by the slots above
    init   the first sequence probed, as L spins
    best   the best sequence so far, as L spins
    log    (energy, probes) of each new best, in its first tally[LOGGED] rows. The caller empties it
           between calls, and `advance` returns before it would overflow.
    """
    tally = np.zeros(LOGGED + 1, np.int64)
    tally[BEST_ENERGY] = NO_ENERGY
    return {
        "tally": tally,
        "init": np.ones(length, np.int8),
        "best": np.ones(length, np.int8),
        "log": np.zeros((LOG_ROWS, 2), np.int64),
    }


class Solver(ABC):
    """A search whose course depends on its random stream alone, however it is sliced or stored.

    One instance serves many runs and threads at once, so all that changes lives in the state.
    """

    space: Space
    version: int = 1
    """Raised when the saved arrays or the course of a run change. Stored with checkpoints and records."""

    def check_length(self, length: int) -> None:  # noqa: B027
        """A user's solver raises InputError here for a length that it cannot search."""

    @abstractmethod
    def start(self, length: int, stream: NDArray[np.uint64], init: Spins | None = None) -> State:
        """The state before the first probe. `init` is a user's first sequence, L spins in `space`."""

    @abstractmethod
    def advance(self, state: State, budget: Budget) -> None:
        """Search in place, with the GIL released, until the budget says stop.

        It may return sooner (the log is full, a table must grow), but repeated calls make progress.
        """

    def save(self, state: State) -> State:
        """The arrays for a checkpoint: the common ones, and no more than `restore` needs on any CPU."""
        return state

    def restore(self, saved: State) -> State:
        """The working state again, from what `save` returned."""
        return saved
