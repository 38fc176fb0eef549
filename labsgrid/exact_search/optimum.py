"""The proven optimum and all its canonic solutions, in this process. Only its estimate reads the table."""

import contextlib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from labsgrid.common.errors import InputError, suggest
from labsgrid.common.machine import free_memory_bytes, usable_cores
from labsgrid.common.quantities import format_duration
from labsgrid.exact_search import costs
from labsgrid.exact_search.checkpoint import Saver, read_so_far
from labsgrid.exact_search.full.search import search_full_space
from labsgrid.exact_search.skew import blocks
from labsgrid.exact_search.skew.whole import search_skew_space
from labsgrid.exact_search.threads import Progress
from labsgrid.problem.sequence import MIN_LENGTH, Space, merit_factor
from labsgrid.problem.tables import best_known

LONGEST: dict[str, int] = {"skew": blocks.LONGEST, "full": 64}
LONG_SEARCH_S = 86400
MAX_WORKERS = 1024


@dataclass(frozen=True)
class Optimum:
    L: int
    space: Space
    energy: int
    merit: float
    canonic: tuple[str, ...]


@dataclass(frozen=True)
class ExactPlan:
    """A checked request, and the elapsed time to expect of it."""

    length: int
    space: Space
    workers: int
    estimate_s: float

    @property
    def estimate_in_words(self) -> str:
        return f"about {format_duration(self.estimate_s)} at the pace of {costs.TIMED_ON[self.space]}"


def plan_exact(length: int, space: Space | None, workers: int | None, force: bool) -> ExactPlan:
    space = space or ("skew" if length % 2 else "full")
    if space not in LONGEST:
        raise InputError(f"unknown space '{space}'. {suggest(space, LONGEST)}")
    if length < MIN_LENGTH:
        raise InputError(f"L={length} is too small. Choose L from {MIN_LENGTH}.")
    if space == "skew" and length % 2 == 0:
        raise InputError(f"L={length} is even, and skew symmetry needs an odd L. Use --space full.")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"{workers} workers are out of range. Choose 1 to {MAX_WORKERS}.")
    instead = f"`labsgrid solve {length}` finds good sequences without a proof"
    search = f"an exact search of the {space} space at L={length}"
    if length > LONGEST[space]:
        raise InputError(f"{search} is out of reach. The limit is L={LONGEST[space]}; {instead}.")
    cores, free_bytes = usable_cores(), free_memory_bytes()
    if space == "skew":
        thread_bytes, entry = costs.skew_memory_mib(length) * 2**20, best_known(length, "skew")
        workers = min(workers or max(1, min(cores, free_bytes // thread_bytes)), blocks.count_blocks(length))
        cpu_s, needed_bytes = (
            costs.skew_cpu_s(length, entry.energy if entry else None),
            workers * thread_bytes,
        )
        instead = f"a spec with 'solvers: exact' spreads them over a cluster, and {instead}"
    else:
        workers, cpu_s, needed_bytes = (
            workers or cores,
            costs.full_cpu_s(length),
            costs.full_memory_bytes(length),
        )
    plan = ExactPlan(length, space, workers, cpu_s / min(workers, cores))
    cost = f"{search} would take {plan.estimate_in_words}"
    if plan.estimate_s > LONG_SEARCH_S and not force:
        raise InputError(f"{cost}. Pass --force to spend those days; {instead}.")
    if needed_bytes > free_bytes and not force:
        remedy = "Use fewer workers" if space == "skew" and workers > 1 else "Use a larger machine"
        raise InputError(
            f"{cost}, and about {needed_bytes / 2**30:.3g} GB of memory, of which "
            f"{free_bytes / 2**30:.3g} GB are free. {remedy}, or pass --force to try."
        )
    return plan


def exact(
    L: int,
    space: Space | None = None,
    *,
    workers: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
    checkpoint: str | PathLike[str] | None = None,
) -> Optimum:
    """Prove the optimum: by default among skew sequences for odd L, and on all usable cores.

    A search that is expected to take over a day, or more memory than is free, needs `force`.
    With a `checkpoint` file, an interrupted search goes on from there. The file is deleted at the end.
    """
    plan = plan_exact(L, space, workers, force)
    path = None if checkpoint is None else Path(checkpoint).expanduser()
    search = search_skew_space if plan.space == "skew" else search_full_space
    earlier = read_so_far(path, L, plan.space) if path else None
    found = search(L, earlier, plan.workers, progress or (lambda stage, share: None), Saver(path))
    if path:
        with contextlib.suppress(OSError):
            path.unlink()
    return Optimum(L, plan.space, found.bound, merit_factor(L, found.bound), tuple(found.solutions))
