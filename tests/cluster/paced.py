"""lssOrel with a brake, so that a test decides when a campaign may end, on any machine."""

import os
import resource
import time
from pathlib import Path

from labsgrid.problem.sequence import to_bits
from labsgrid.solvers.interface import PROBES, Solver
from labsgrid.solvers.registry import find_solver


class Paced(Solver):
    """Crawls while the file named by LABSGRID_TEST_BRAKE exists. The course of a run is the same.

    It raises on the node LABSGRID_TEST_BAD_NODE, and crashes if it began at LABSGRID_TEST_BAD_START.
    """

    space = "skew"

    def __init__(self):
        walk = find_solver("lssOrel").load()
        self.save, self.restore, self._walk = walk.save, walk.restore, walk

    def start(self, length, stream, init=None):
        return self._walk.start(length, stream, init)

    def advance(self, state, budget):
        if os.environ.get("SLURMD_NODENAME", "") == os.environ.get("LABSGRID_TEST_BAD_NODE"):
            raise ImportError("this node lacks a library")
        is_bad_seed = to_bits(state["init"]) == os.environ.get("LABSGRID_TEST_BAD_START")
        if is_bad_seed and state["tally"][PROBES] > 300_000:
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.abort()
        brake = os.environ.get("LABSGRID_TEST_BRAKE")
        if brake and Path(brake).exists():
            time.sleep(0.05)
            budget = budget._replace(probes=min(budget.probes, int(state["tally"][PROBES]) + 5000))
        self._walk.advance(state, budget)
