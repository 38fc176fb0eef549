"""A baseline: a plain (μ, λ) evolution strategy, as in the textbook."""

import numpy as np
from numpy.typing import NDArray

from labsgrid.solvers.compiling import compiled, inlined
from labsgrid.solvers.interface import NO_ENERGY, PROBES, WALK_LENGTH, Budget, State
from labsgrid.solvers.layout import Hood
from labsgrid.solvers.neighbourhood import load
from labsgrid.solvers.progress import Counts, must_stop
from labsgrid.solvers.randomness import Rng
from labsgrid.solvers.stepwise import (
    Ledger,
    StepwiseSolver,
    copy_spins,
    count_probes,
    ledger_of,
    move_to_fresh_start,
    mutate,
)

Brood = NDArray[np.int8]


class EvolutionStrategy(StepwiseSolver):
    """The μ best of λ mutated children are the only parents of the next generation."""

    space = "full"

    def __init__(self, mu: int, lambda_: int) -> None:
        self._mu, self._lambda = mu, lambda_

    def own_arrays(self, size: int) -> State:
        return {
            "parents": np.ones((self._mu, size), np.int8),
            "children": np.ones((self._lambda, size), np.int8),
            "energies": np.zeros(self._lambda, np.int64),
        }

    def advance(self, state: State, budget: Budget) -> None:
        brood = state["parents"], state["children"], state["energies"]
        _search(state["hood"], state["rng"], *brood, ledger_of(state), *budget)


@compiled
def _search(
    hood: Hood,
    rng: Rng,
    parents: Brood,
    children: Brood,
    energies: Counts,
    ledger: Ledger,
    probes: int,
    target: int,
) -> None:
    tally = ledger[0]
    while not must_stop(tally, probes, target):
        number = tally[PROBES] % len(children)
        child = children[number]
        if tally[PROBES] < len(children):
            move_to_fresh_start(hood, rng, ledger)
            copy_spins(hood.spins, child)
        else:
            # Parents take equal turns. Siblings come together, so the neighbourhood has little way to go.
            copy_spins(parents[number * len(parents) // len(children)], child)
            while mutate(rng, child) == 0:
                pass
            load(hood, child)
        energies[number] = hood.energy
        count_probes(hood, ledger, 1)
        if number == len(children) - 1:
            _select(parents, children, energies)
            tally[WALK_LENGTH] += 1


@inlined
def _select(parents: Brood, children: Brood, energies: Counts) -> None:
    for parent in range(len(parents)):
        fittest = 0
        for child in range(1, len(children)):
            fittest = child if energies[child] < energies[fittest] else fittest
        copy_spins(children[fittest], parents[parent])
        energies[fittest] = NO_ENERGY
