"""One part of a proof in this thread. It offers what a `Search` does, and is over when nothing is left."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from labsgrid.exact_search.skew.blocks import VERSION, Searched, block_of, blocks_of_part
from labsgrid.problem.sequence import energy
from labsgrid.running.search import (
    SLICE_S,
    check_version,
    columns_over_attempts,
    resident_bytes,
    run_columns,
    without_suspension_s,
)
from labsgrid.spec.task import Limits, Record, Run
from labsgrid.store.envelope import Checkpoint


def warm_exact_search() -> None:
    # Imported late, since a driver imports this module and needs no numba.
    from labsgrid.exact_search.skew.search import compile_search

    compile_search()


class PartSearch:
    is_hit = False

    def __init__(self, run: Run, saved: Checkpoint | None, init: str) -> None:
        warm_exact_search()
        if saved:
            check_version(run, saved, VERSION)
        self.run, self._blocks = run, blocks_of_part(run.length, run.seed)
        self._earlier = earlier = saved.record if saved else {}
        self._init: str = earlier.get("coordInit", init)
        place: list[int] = saved.arrays["block"].tolist() if saved else [energy(init), 0]
        self._bound, halves_in_block = place
        self._blocks_done: int = earlier.get("cntBlocks", 0)
        self._halves_before: int = earlier.get("cntHalves", 0) - halves_in_block
        self._so_far = Searched(halves_in_block, earlier.get("cntProbe", 0), earlier.get("cntSummed", 0))
        self._so_far.solutions = {bits: energy(bits) for bits in earlier.get("solutions", ())}
        self.cpu_s: float = earlier.get("runtime", 0.0)
        self.wall_s: float = earlier.get("wallclock", 0.0)
        self._started_at = earlier.get("startedAt") or datetime.now(UTC)
        self._peak_bytes = 0
        self._steps = self._search()

    def _search(self) -> Iterator[None]:
        from labsgrid.exact_search.skew.search import BlockSearch

        so_far = self._so_far
        for number in self._blocks[self._blocks_done :]:
            yield from BlockSearch(block_of(self.run.length, number), self._bound, so_far).steps()
            self._blocks_done, self._bound = self._blocks_done + 1, self.best_energy
            self._halves_before, so_far.heavy_halves = self._halves_before + so_far.heavy_halves, 0
            yield

    @property
    def probes(self) -> int:
        return self._so_far.tried_pairs

    @property
    def best_energy(self) -> int:
        return min(self._so_far.solutions.values(), default=self._bound)

    def is_over(self, _limits: Limits) -> bool:
        return self._blocks_done == len(self._blocks)

    def advance(self, _limits: Limits) -> None:
        wall_start_s, cpu_start_s = time.perf_counter(), time.thread_time()
        for _ in self._steps:
            if time.perf_counter() - wall_start_s >= SLICE_S:
                break
        cpu_s, wall_s = time.thread_time() - cpu_start_s, time.perf_counter() - wall_start_s
        self.wall_s += without_suspension_s(wall_s, cpu_s, self.wall_s / self.cpu_s if self.cpu_s else 1.0)
        self.cpu_s += cpu_s
        self._peak_bytes = max(self._peak_bytes, resident_bytes())

    def record(self, limits: Limits) -> Record:
        """A part that finds nothing within its bound has no `solutions`, and `coordInit` as its best."""
        solutions = self._so_far.lowest_solutions()
        best = solutions[0] if solutions else self._init
        return run_columns(self.run, limits, best, self.probes, self.cpu_s, self.wall_s) | {
            **columns_over_attempts(self._earlier, self._peak_bytes),
            "coordInit": self._init,
            "improvements": [],
            "space": "skew",
            "solverVersion": VERSION,
            "startedAt": self._started_at,
            "cntBlocks": self._blocks_done,
            "cntHalves": self._halves_before + self._so_far.heavy_halves,
            "cntSummed": self._so_far.summed_pairs,
            "solutions": solutions,
        }

    def checkpoint(self, record: Record) -> bytes:
        """The place in a block means something only with the bound that the block began with."""
        return Checkpoint(record, {"block": np.array([self._bound, self._so_far.heavy_halves])}).to_bytes()
