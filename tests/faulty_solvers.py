"""Users' solvers that go wrong, for `tests.faulty_solvers:NAME` in a spec."""

import os
import signal
import time

from labsgrid.problem.sequence import energy, to_bits
from labsgrid.solvers.interface import BEST_ENERGY, PROBES, Solver, common_state


class Plodding(Solver):
    """Stays at the all-ones sequence, and needs no compiling."""

    space = "full"

    def start(self, length, stream, init=None):
        return common_state(length)

    def advance(self, state, budget):
        state["tally"][BEST_ENERGY] = energy(to_bits(state["best"]))
        state["tally"][PROBES] = min(budget.probes, state["tally"][PROBES] + 1000)


class Raising(Plodding):
    def advance(self, state, budget):
        if len(state["best"]) == 7:
            raise ZeroDivisionError("a fault at L=7")
        super().advance(state, budget)


class Lying(Plodding):
    def advance(self, state, budget):
        super().advance(state, budget)
        state["tally"][BEST_ENERGY] = 1


class Idle(Plodding):
    def advance(self, state, budget):
        pass


class Sleepy(Plodding):
    """Takes a millisecond for each call, on any machine."""

    def advance(self, state, budget):
        time.sleep(0.001)
        super().advance(state, budget)


class Suspended(Plodding):
    """Is stopped once, as a preempted job is, until someone continues it."""

    def advance(self, state, budget):
        if state["tally"][PROBES] == 5000:
            os.kill(os.getpid(), signal.SIGSTOP)
        super().advance(state, budget)
