"""Runs a solver through its interface alone, with no campaign around it."""

from labsgrid.problem.sequence import to_bits, to_spins
from labsgrid.solvers.interface import BEST_ENERGY, LOGGED, NO_TARGET, PROBES, Budget, random_stream
from labsgrid.solvers.registry import find_solver


class Driven:
    def __init__(self, name, length, seed=1, init=None):
        info = find_solver(name)
        self.solver = info.load()
        self.state = self.solver.start(
            length, random_stream(info.name, length, seed), init and to_spins(init)
        )
        self.log = []

    probes = property(lambda self: int(self.state["tally"][PROBES]))
    energy = property(lambda self: int(self.state["tally"][BEST_ENERGY]))
    best = property(lambda self: to_bits(self.state["best"]))
    init = property(lambda self: to_bits(self.state["init"]))

    def until(self, probes=2**62, target=NO_TARGET):
        while self.probes < probes and self.energy > target:
            self.solver.advance(self.state, Budget(probes, target))
            self.log += self.state["log"][: self.state["tally"][LOGGED]].tolist()
            self.state["tally"][LOGGED] = 0
        return self

    def step(self):
        return self.until(self.probes + 1)

    def outcome(self):
        return self.state["tally"].tolist(), self.init, self.best, self.log
