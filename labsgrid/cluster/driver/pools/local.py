"""One worker for all local cores. It is started by module name, so a script needs no `__main__` guard."""

import os
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from labsgrid.cluster.driver.pools.base import Pool, Worker
from labsgrid.cluster.exit_codes import KILLED
from labsgrid.cluster.logs import read_tail
from labsgrid.cluster.status.causes import LOCAL_JOB, failed_start
from labsgrid.cluster.steps import CannotGoOnError
from labsgrid.cluster.verdicts import MAX_LOSSES, MAX_TRIES, Verdicts
from labsgrid.common import patience
from labsgrid.common.files import WriteError, as_spelled, make_folder
from labsgrid.common.machine import node_name
from labsgrid.store.facts import Fact
from labsgrid.store.folder import Folder


class LocalPool(Pool):
    def __init__(self, folder: Folder, cores: int, workdir: Path) -> None:
        self._folder, self._cores, self._workdir = folder, cores, workdir
        self._log = folder.log_of("worker")
        self._child: subprocess.Popen[bytes] | None = None

    def supervise(self, open_runs: int, workers: list[Worker], verdicts: Verdicts) -> None:
        failed = verdicts.failed_starts
        if sum(fact.event != "lost" for fact in failed) >= MAX_TRIES or len(failed) >= MAX_LOSSES:
            raise CannotGoOnError(failed_start(failed))
        if open_runs and not self._child:
            self._child = self._start()

    def new_facts(self, known: Iterable[Fact]) -> list[Fact]:
        if not self._child or (code := self._child.poll()) is None:
            return []
        self._child.communicate()
        self._child = None
        error = f"the worker ended with exit code {code}.\n{read_tail(self._log)}"
        return (
            [Fact("error" if 0 < code != KILLED else "lost", node_name(), LOCAL_JOB, error=error)]
            if code
            else []
        )

    def _start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", "labsgrid.cluster.worker", str(as_spelled(self._folder.root))]
        environment = os.environ | {"PYTHONPATH": _import_path(), "OPENBLAS_NUM_THREADS": "1"}
        make_folder(self._folder.logs, parents=False)
        try:
            log = self._log.open("ab")
        except OSError as cause:
            raise WriteError.about(self._log, cause) from cause
        with log:
            # The pipe closes however the driver dies, and the worker then saves its work and exits.
            return subprocess.Popen(
                [*command, "--name", LOCAL_JOB, "--threads", str(self._cores), "--until-eof"],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=environment,
                cwd=self._workdir,
            )

    def close(self) -> None:
        if child := self._child:
            self._child = None
            child.terminate()
            try:
                child.communicate(timeout=patience.STOP_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()


def _import_path() -> str:
    """The driver's, so that workers find the same labsgrid and solvers. The user's own folders come last."""
    own_folders = {Path.cwd(), Path(sys.argv[0] if sys.argv else "").absolute().parent}
    entries = [Path(entry).absolute() for entry in sys.path]
    return os.pathsep.join(map(str, sorted(entries, key=lambda entry: entry in own_folders)))
