"""All the blocks of one length, on the threads of this process."""

import threading
from functools import partial

from labsgrid.exact_search.checkpoint import Saver, SoFar
from labsgrid.exact_search.skew.blocks import Searched, block_of, count_blocks
from labsgrid.exact_search.skew.search import BlockSearch, compile_search
from labsgrid.exact_search.threads import Progress, for_each_result
from labsgrid.solvers.interface import BEST_ENERGY, LOGGED, PROBES, Budget, random_stream
from labsgrid.solvers.registry import find_solver

_WALKER = "lssOrel_8"
_PROBES_PER_SLICE = 10**8


def search_skew_space(
    length: int, earlier: SoFar | None, workers: int, progress: Progress, saver: Saver
) -> SoFar:
    # A file with no finished block may hold a bound that was only a guess.
    so_far = earlier if earlier and earlier.blocks_done else SoFar(length, "skew", _walk(length, progress))
    blocks, is_stopped = count_blocks(length), threading.Event()

    def search(number: int) -> Searched | None:
        searched = Searched()
        steps = BlockSearch(block_of(length, number), so_far.bound, searched).steps()
        return None if any(is_stopped.is_set() for _ in steps) else searched

    def take(searched: Searched | None) -> None:
        if searched and not is_stopped.is_set():
            for bits, energy in searched.solutions.items():
                so_far.keep(energy, [bits])
            so_far.blocks_done += 1
            saver.save_if_due(so_far)
            progress("pairing", so_far.blocks_done / blocks)

    compile_search()
    jobs = (partial(search, number) for number in range(so_far.blocks_done, blocks))
    with saver.saving_on_interrupt(so_far):
        for_each_result(jobs, workers, take, is_stopped)
    return so_far


def _walk(length: int, progress: Progress) -> int:
    """An energy that some sequence has. A bound that is 15% too high would double the time of the search."""
    # Three times what the walk needs for the optimum on average, by the model of Bošković, Brglez and Brest.
    probes = round(3 * 650 * 1.1435**length)
    solver = find_solver(_WALKER).load()
    state = solver.start(length, random_stream(_WALKER, length, 1))
    while (made := int(state["tally"][PROBES])) < probes:
        solver.advance(state, Budget(probes=min(probes, made + _PROBES_PER_SLICE)))
        state["tally"][LOGGED] = 0
        progress("finding a bound", min(1, state["tally"][PROBES] / probes))
    return int(state["tally"][BEST_ENERGY])
