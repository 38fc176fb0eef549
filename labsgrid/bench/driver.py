"""What a driver costs: for each of many quick tasks, and for each of many busy workers."""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from labsgrid.cluster.driver.foreground import drive_in_foreground
from labsgrid.cluster.driver.pools.base import Pool, Worker
from labsgrid.cluster.launch import new_launch
from labsgrid.cluster.logs import read_tail
from labsgrid.cluster.status.progress import Status
from labsgrid.cluster.verdicts import Verdicts
from labsgrid.common.errors import LabsgridError
from labsgrid.spec.specfile import load_spec
from labsgrid.store.folder import Folder
from labsgrid.store.store import Store

QUICK_LENGTH = 57
"""lssOrel_8 needs about a million probes here, which is about a millisecond."""
WORKERS = 2
STALLED_AFTER_S = 240.0
"""Progress may take a minute to be reported, and 40 s more to be seen."""
_LABSGRID = (sys.executable, "-m", "labsgrid")


@dataclass(frozen=True)
class Throughput:
    tasks: int
    wall_s: float
    """Of the whole command, from its start to its exit."""
    tasks_per_s: float
    mean_search_s: float
    files: int
    driver_peak_bytes: int
    status_s: float


@dataclass(frozen=True)
class Capacity:
    workers: int
    threads: int
    driver_cores: float
    """The share of one core that the driver uses while all workers are busy."""
    driver_bytes: int
    start_cpu_s: float
    """The driver's CPU time until each thread had its task."""


def measure_throughput(tasks: int) -> Throughput:
    # Compiled elsewhere: this process may be the next section's driver, whose memory is measured.
    subprocess.run([*_LABSGRID, "solve", str(QUICK_LENGTH)], capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as place:
        spec, out = Path(place) / "quick.yaml", Path(place) / "results"
        spec.write_text(f"solvers: lssOrel_8\nL: {QUICK_LENGTH}\nseeds: {tasks}\nt_lmt: 1m\n")
        command = [*_LABSGRID, "run", str(spec), "--out", str(out), "--workers", str(WORKERS), "--json"]
        start_s, peak_bytes = time.perf_counter(), 0
        with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
            while driver.poll() is None:
                with contextlib.suppress(psutil.Error):
                    peak_bytes = max(peak_bytes, driver.memory_info().rss)
                time.sleep(0.05)
        wall_s = time.perf_counter() - start_s
        if driver.returncode:
            raise LabsgridError(f"the benchmark's campaign ended with exit code {driver.returncode}")
        answer = subprocess.run([*_LABSGRID, "status", str(out), "--json"], capture_output=True, check=True)
        status_s = time.perf_counter() - start_s - wall_s
        search_s = json.loads(answer.stdout)["core_hours_used"] * 3600
        files = sum(path.is_file() for path in out.rglob("*"))
    return Throughput(tasks, wall_s, tasks / wall_s, search_s / tasks, files, peak_bytes, status_s)


class _SimulatedPool(Pool):
    """One child holds all the workers."""

    def __init__(self, folder: Folder, workers: int, threads: int) -> None:
        self.log = folder.log_of("simulated")
        module = [sys.executable, "-m", "labsgrid.bench.simulated"]
        with self.log.open("wb") as log:
            self.child = subprocess.Popen(
                [*module, str(folder.root), str(workers), str(threads)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
            )
        self.workers: list[Worker] = []

    def supervise(self, open_runs: int, workers: list[Worker], verdicts: Verdicts) -> None:
        self.workers = workers

    def close(self) -> None:
        with self.child:
            self.child.kill()


class _Watch:
    """Marks the driver's use while all runs report. It raises, with the cause, if they never will."""

    def __init__(self, pool: _SimulatedPool, runs: int, seconds: float) -> None:
        self._pool, self._runs, self._seconds = pool, runs, seconds
        self._most_runs, self._advanced_s = 0, time.monotonic()
        self._complaints: list[str] = []
        self.marks: list[tuple[float, float, int]] = []

    def note(self, status: Status) -> None:
        self._complaints = [*status.notes, *(failure.message for failure in status.failures[:1])]
        if len(status.runs) == self._runs:
            self.marks.append((time.perf_counter(), time.process_time(), psutil.Process().memory_info().rss))
        if len(status.runs) > self._most_runs or len(status.runs) == self._runs:
            self._most_runs, self._advanced_s = len(status.runs), time.monotonic()

    def has_seen_enough(self) -> bool:
        if (code := self._pool.child.poll()) is not None:
            raise self.failure(f"ended with exit code {code}")
        if time.monotonic() - self._advanced_s > STALLED_AFTER_S:
            raise self.failure(f"came no further for {STALLED_AFTER_S:.0f} s")
        return len(self.marks) > 1 and self.marks[-1][0] - self.marks[0][0] >= self._seconds

    def failure(self, what: str) -> LabsgridError:
        headline = (
            f"the simulated workers {what}, with {len(self._pool.workers):,} connected and "
            f"{self._most_runs:,} of {self._runs:,} runs begun. A lower --seconds simulates fewer."
        )
        return LabsgridError("\n".join([headline, *self._complaints, read_tail(self._pool.log)]).strip())


def measure_capacity(workers: int, threads: int, seconds: float) -> Capacity:
    """This process is the driver."""
    runs = workers * threads
    keys = {
        "solvers": "labsgrid.bench.simulated:Sleeper",
        "L": 9,
        "seeds": runs,
        "t_lmt": "4d",
        "target": "none",
    }
    spec = load_spec(keys)
    with tempfile.TemporaryDirectory() as place, Store(Folder(place), spec) as store:
        store.load()
        start_cpu_s = time.process_time()
        launch = new_launch(store.folder, "run", spec.cluster, Path())
        with contextlib.closing(_SimulatedPool(store.folder, workers, threads)) as pool:
            watch = _Watch(pool, runs, seconds)
            drive_in_foreground(store, spec, launch, pool, watch.has_seen_enough, watch.note)
            if len(watch.marks) < 2:
                raise watch.failure("could not do their runs")
    (first_s, first_cpu_s, _), (last_s, last_cpu_s, driver_bytes) = watch.marks[0], watch.marks[-1]
    driver_cores = (last_cpu_s - first_cpu_s) / (last_s - first_s)
    return Capacity(workers, threads, driver_cores, driver_bytes, first_cpu_s - start_cpu_s)
