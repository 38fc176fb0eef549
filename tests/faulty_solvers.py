"""Users' solvers that go wrong, for `tests.faulty_solvers:NAME` in a spec."""

import os
import resource
import signal
import sys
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


class Ending(Sleepy):
    """At L=7 it ends its process, as a segmentation fault, a library's exit or the memory limit would."""

    def __init__(self, how="abort"):
        self.end = {
            "abort": os.abort,
            "_exit": lambda: os._exit(0),
            "exit": sys.exit,
            "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
        }[how]

    def advance(self, state, budget):
        if len(state["best"]) == 7 and state["tally"][PROBES] > 100_000:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            self.end()
        super().advance(state, budget)


class Timed(Plodding):
    """Sleeps, and flips its first element after 100, 120, 140 or 600 s, at L=20 to 23."""

    def advance(self, state, budget):
        time.sleep((budget.probes - state["tally"][PROBES]) / 1e4)
        state["tally"][PROBES] = budget.probes
        if budget.probes > {20: 100, 21: 120, 22: 140, 23: 600}[len(state["best"])] * 1e4:
            state["best"][0] = -1
        state["tally"][BEST_ENERGY] = energy(to_bits(state["best"]))


class Suspended(Plodding):
    """Is stopped once, as a preempted job is, until someone continues it."""

    def advance(self, state, budget):
        if state["tally"][PROBES] == 5000:
            os.kill(os.getpid(), signal.SIGSTOP)
        super().advance(state, budget)
