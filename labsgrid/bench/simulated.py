"""Many real Dask workers in one process, whose tasks sleep: to a driver they are a busy cluster."""

import asyncio
import logging
import os
import sys
import threading
import traceback
from typing import NoReturn

import dask
import numpy as np
from distributed import Worker
from numpy.typing import NDArray

from labsgrid.cluster.address import DriverAddress, read_address
from labsgrid.cluster.dasksettings import own_dask_settings
from labsgrid.cluster.driver.dask_scheduler import allow_many_sockets
from labsgrid.cluster.logs import log_line
from labsgrid.cluster.signals import wait_for_eof
from labsgrid.cluster.worker.batches import HeldBatches
from labsgrid.cluster.worker.connection import Connection, run_without_cleanup
from labsgrid.problem.sequence import Spins
from labsgrid.solvers.interface import BEST_ENERGY, PROBES, Budget, Solver, State, common_state
from labsgrid.store.folder import Folder


class Sleeper(Solver):
    """Makes one probe, so that it has progress to report, and then never returns."""

    space = "full"

    def start(self, length: int, stream: NDArray[np.uint64], init: Spins | None = None) -> State:
        return common_state(length)

    def advance(self, state: State, budget: Budget) -> None:
        if state["tally"][PROBES]:
            threading.Event().wait()
        state["tally"][[PROBES, BEST_ENERGY]] = 1


class _Simulated(Connection):
    """Like a real worker, it tries again when it cannot join, and comes back when it is dropped."""

    def __init__(self, folder: Folder, name: str, threads: int) -> None:
        super().__init__(folder, HeldBatches(threads, name), lambda *_: _end("a worker was sent away"))
        self.has_joined = asyncio.Event()

    async def join(self, address: DriverAddress) -> Worker:
        try:
            worker = await super().join(address)
        except Exception as error:
            log_line(f"a worker could not join: {error!r}")
            raise
        # The timers of all others would keep this one process too busy to add more workers.
        for callback in worker.periodic_callbacks.values():
            callback.stop()
        self.has_joined.set()
        return worker


async def _keep(connection: Connection) -> None:
    try:
        await connection.keep()
    except Exception:
        _end(traceback.format_exc())


async def _join(folder: Folder, workers: int, threads: int) -> None:
    while not read_address(folder):
        await asyncio.sleep(0.1)
    keeping = []
    for number in range(workers):
        connection = _Simulated(folder, str(number), threads)
        keeping.append(asyncio.create_task(_keep(connection)))
        await connection.has_joined.wait()
    await asyncio.wait(keeping)


def _end(cause: str) -> NoReturn:
    try:
        log_line(cause)
    finally:
        os._exit(1)  # the sleepers never return


def _end_with_the_driver() -> None:
    wait_for_eof()
    _end("the driver has ended")


if __name__ == "__main__":
    logging.disable()
    allow_many_sockets()
    threading.Thread(target=_end_with_the_driver, daemon=True).start()
    # Each new worker would look at the scratch folders of all others, which real ones have on other nodes.
    scratch = {"distributed.worker.use-file-locking": False, "temporary-directory": sys.argv[1]}
    try:
        with own_dask_settings(), dask.config.set(scratch):
            run_without_cleanup(_join(Folder(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])))
    finally:
        _end(traceback.format_exc())
