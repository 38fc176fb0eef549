import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import labsgrid
from labsgrid.running import child_time
from labsgrid.solvers.interface import BEST_ENERGY, PROBES, Solver, common_state
from tests.commands import cli_json

SERVER = """
import sys, time
for line in sys.stdin:
    until_s = time.process_time() + 0.1
    while time.process_time() < until_s: pass
    print(flush=True)
"""


def burn():
    until_s = time.thread_time() + 0.1
    while time.thread_time() < until_s:
        pass


class Delegating(Solver):
    """Each call is 0.1 CPU seconds of work somewhere else, and 1000 probes."""

    space = "full"

    def __init__(self, to):
        self.to, self.server = to, None

    def start(self, length, stream, init=None):
        return common_state(length)

    def advance(self, state, budget):
        command = [sys.executable, "-I", "-S", "-c", SERVER]
        if self.to == "child":
            subprocess.run(command, input=b"\n", capture_output=True)
        elif self.to == "server":
            self.server = self.server or subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
            )
            self.server.stdin.write(b"\n")
            self.server.stdout.readline()
        elif self.to == "thread":
            (thread := threading.Thread(target=burn)).start()
            thread.join()
        state["tally"][PROBES] += 1000
        state["tally"][BEST_ENERGY] = 5


def runtime_s(to):
    solver = f"tests.running.test_child_time:Delegating[to={to}]"
    return labsgrid.solve(3, solver=solver, target=None, probe_lmt=3000)["runtime"]


def test_a_wrapped_program_is_charged():
    record = cli_json(
        "solve", 13, "--solver", "child_solver:Child", cwd=Path(__file__).parents[1] / "data/inputs"
    )
    assert 0.3 <= record["runtime"] < 0.4


@pytest.mark.parametrize("to", ["child", "server", "thread"])
def test_work_outside_the_calling_thread_is_charged_once(to):
    assert 0.29 <= runtime_s(to) < 0.45
    assert runtime_s("nobody") < 0.05


def test_overlapping_slices_do_not_each_look_at_every_thread(monkeypatch):
    meter, scans, children_of = child_time._Meter(), [], child_time.children_of
    monkeypatch.setattr(child_time, "children_of", lambda pid: scans.append(pid) or children_of(pid))
    monkeypatch.setattr(child_time, "_SCAN_EVERY_S", 3600)
    command, charged_s = [sys.executable, "-I", "-S", "-c", SERVER], 0.0
    with (
        meter.slice(charges=True),
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as server,
    ):
        for _ in range(3):
            with meter.slice(charges=True) as elsewhere:
                server.stdin.write(b"\n")
                server.stdout.readline()
            charged_s += elsewhere.cpu_s
        assert len(scans) <= 1
    assert 0.29 <= charged_s < 0.45


def test_the_children_of_two_runs_at_once_are_charged_once_in_all():
    runtime_s("child")
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(runtime_s, ["child", "child"])
    assert 0.55 <= first + second < 0.9
