"""`halves` lists the halves, lightest first, and `pairs` tries those whose burdens fit the bound."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from labsgrid.exact_search.checkpoint import Saver, SoFar
from labsgrid.exact_search.full.halves import ROUNDING_ALLOWANCE, Burdened, Halves, lightest_first, reverse
from labsgrid.exact_search.full.pairs import TILE, best_pairs
from labsgrid.exact_search.threads import Progress, for_each_result
from labsgrid.problem.sequence import canonic

_FIRST_GUESS_MERIT = 6.5
# Jobs are small, so that Ctrl-C is prompt and a better bound soon reaches all threads.
_CODES_PER_JOB = 1 << 13
_ROWS_PER_JOB = 1 << 14
_TILES_PER_JOB = 32

_Paired = tuple[float, NDArray[np.int64]]
"""The burden of a job's lightest B, and the best pairs that the job found."""


def search_full_space(
    length: int, earlier: SoFar | None, workers: int, progress: Progress, saver: Saver
) -> SoFar:
    # A low ceiling keeps the lists short. It is only a guess: if nothing lies under it, it is raised.
    so_far = earlier or SoFar(length, "full", math.ceil(length * length / (2 * _FIRST_GUESS_MERIT)))
    while not _Search(so_far, workers, progress, saver).run():
        so_far = SoFar(length, "full", 2 * so_far.bound)
    return so_far


class _Search:
    """All the best sequences with an energy up to the bound so far."""

    def __init__(self, so_far: SoFar, workers: int, progress: Progress, saver: Saver) -> None:
        self._so_far, self._length, self._workers = so_far, so_far.length, workers
        self._progress, self._saver = progress, saver

    def run(self) -> bool:
        length = self._length
        a = self._list_halves((length + 1) // 2, "listing even places")
        b = self._list_halves(length // 2, "listing odd places") if length % 2 else a
        with self._saver.saving_on_interrupt(self._so_far):
            for_each_result(self._pair_jobs(a, b), self._workers, self._take_pairs)
        return bool(self._so_far.solutions)

    def _take_pairs(self, paired: _Paired) -> None:
        lightest, found = paired
        for energy, *halves in found.tolist():
            bits = "".join(str(halves[place % 2] >> place // 2 & 1) for place in range(self._length))
            self._so_far.keep(energy, [canonic(bits), canonic(bits[::-1])])
        self._so_far.paired_below = max(self._so_far.paired_below, lightest)
        self._saver.save_if_due(self._so_far)

    def _list_halves(self, size: int, stage: str) -> Burdened:
        halves = Halves(self._length, size)
        firsts = range(0, halves.codes, _CODES_PER_JOB)
        parts: list[Burdened] = []
        jobs = (
            partial(
                halves.within, self._so_far.bound, range(first, min(first + _CODES_PER_JOB, halves.codes))
            )
            for first in firsts
        )

        def take(part: Burdened) -> None:
            parts.append(part)
            self._progress(stage, len(parts) / len(firsts))

        for_each_result(jobs, self._workers, take)
        return lightest_first(parts)

    def _heights(self, a: Burdened, b: Burdened) -> NDArray[np.int64]:
        """For each tile of B, how many of the lightest A could join it within the bound."""
        length = self._length
        odd_lags_floor = 0 if length % 2 else length // 2
        heights = np.searchsorted(a.burdens, self._so_far.bound - odd_lags_floor - b.burdens[::TILE], "right")
        # At even L a mirror image swaps the halves, so one order of each pair is enough.
        return heights if length % 2 else np.minimum(heights, TILE * np.arange(1, len(heights) + 1))

    def _pair_jobs(self, a: Burdened, b: Burdened) -> Iterator[Callable[[], _Paired]]:
        first = (
            int(np.searchsorted(b.burdens, np.float32(self._so_far.paired_below - ROUNDING_ALLOWANCE)))
            // TILE
        )
        heights, heights_bound = self._heights(a, b), self._so_far.bound
        done = int(heights[:first].sum())
        for tile in range(first, len(heights), _TILES_PER_JOB):
            tiles, later = slice(tile, tile + _TILES_PER_JOB), int(heights[tile + _TILES_PER_JOB :].sum())
            columns = b.words[tiles.start * TILE : tiles.stop * TILE]
            lightest, row = float(b.burdens[tile * TILE]), 0
            while row < heights[tiles].max():
                share = np.clip(heights[tiles] - row, 0, _ROWS_PER_JOB)
                yield partial(self._try_pairs, lightest, a.words[row : row + share.max()], columns, share)
                row += _ROWS_PER_JOB
                done += int(share.sum())
                if self._so_far.bound < heights_bound:
                    heights, heights_bound = self._heights(a, b), self._so_far.bound
                    later = int(heights[tiles.stop :].sum())
                left = later + int(np.maximum(heights[tiles] - row, 0).sum())
                self._progress("pairing", done / (done + left))

    def _try_pairs(
        self, lightest: float, a: NDArray[np.uint64], b: NDArray[np.uint64], heights: NDArray[np.int64]
    ) -> _Paired:
        length = self._length
        rows, columns = [
            np.stack([words, reverse(words, size)], axis=1).view(np.int64)
            for words, size in ((a, (length + 1) // 2), (b, length // 2))
        ]
        found = np.empty((16, 3), np.int64)
        while (count := best_pairs(rows, columns, heights, length, self._so_far.bound, found)) > len(found):
            found = np.empty((count, 3), np.int64)
        return lightest, found[:count]
