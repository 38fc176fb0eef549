"""lssOrel with a brake, so that a test decides when a campaign may end, on any machine."""

import os
import time
from pathlib import Path

from labsgrid.solvers.interface import PROBES, Solver
from labsgrid.solvers.registry import find_solver


class Paced(Solver):
    """Crawls while the file named by LABSGRID_TEST_BRAKE exists. The course of a run is the same."""

    space = "skew"

    def __init__(self):
        walk = find_solver("lssOrel").load()
        self.save, self.restore, self._walk = walk.save, walk.restore, walk

    def start(self, length, stream, init=None):
        return self._walk.start(length, stream, init)

    def advance(self, state, budget):
        brake = os.environ.get("LABSGRID_TEST_BRAKE")
        if brake and Path(brake).exists():
            time.sleep(0.05)
            budget = budget._replace(probes=min(budget.probes, int(state["tally"][PROBES]) + 5000))
        self._walk.advance(state, budget)
