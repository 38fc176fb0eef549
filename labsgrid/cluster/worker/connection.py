"""A worker's connection to whichever driver the folder names. Each connection is a new Dask worker."""

import asyncio
import contextlib
import math
import secrets
import socket
import time
from collections.abc import Callable, Coroutine
from typing import Any

from distributed import Worker
from distributed.comm import connect, get_address_host
from distributed.core import Status
from distributed.utils import get_ip

from labsgrid.cluster.address import DriverAddress, read_address, security_for
from labsgrid.cluster.dasksettings import HTTP_ADDRESS
from labsgrid.cluster.logs import log_line
from labsgrid.cluster.worker import tasks
from labsgrid.cluster.worker.batches import HeldBatches
from labsgrid.common import patience
from labsgrid.common.machine import node_name
from labsgrid.common.version import __version__
from labsgrid.store.folder import Folder


class Connection:
    """`began_s` and `deadline_s` are the job's, as Unix times. `leave` takes a reason and an exit code."""

    def __init__(
        self,
        folder: Folder,
        batches: HeldBatches,
        leave: Callable[[str, int], None],
        began_s: float = 0.0,
        deadline_s: float = math.inf,
    ) -> None:
        self._folder, self._batches, self._leave = folder, batches, leave
        self._began_s, self._deadline_s = began_s, deadline_s
        self._worker: Worker | None = None
        self._asked_s: float | None = None
        self._closing: set[asyncio.Task[Any]] = set()
        self._report_every_s = 1.0
        self._watches_lock_until_s = 0.0
        self._address: DriverAddress | None = None
        self.worker_id = f"{batches.job}-{secrets.token_hex(3)}"
        self.has_connected = False
        self.error: str | None = None
        """Why the driver that the folder names could not be joined."""

    @property
    def is_answered(self) -> bool:
        """A driver that is suspended keeps its connections, so only its answers show that it works."""
        worker, asked_s = self._worker, self._asked_s
        is_overdue = asked_s is not None and time.monotonic() - asked_s > patience.ANSWER_S
        is_open = worker is not None and worker.status == Status.running
        return is_open and not is_overdue and time.monotonic() >= self._watches_lock_until_s

    @property
    def look_every_s(self) -> float:
        """For a worker with no driver. The more of them there are, the more they spare the file system."""
        return min(5.0, max(0.4, self._report_every_s / 5))

    async def keep(self) -> None:
        serving: asyncio.Task[None] | None = None
        while True:
            if not self.is_answered:
                address = await asyncio.to_thread(read_address, self._folder)
                if not self.is_answered and (address != self._address or not serving or serving.done()):
                    if serving:
                        serving.cancel()
                    self.error = self.error if address == self._address else None
                    self._address = address
                    is_joinable = address and address.version == __version__
                    serving = asyncio.create_task(self._serve(address)) if address and is_joinable else None
            await asyncio.sleep(self.look_every_s)

    async def _serve(self, address: DriverAddress) -> None:
        try:
            worker = await self.join(address)
        except Exception as error:
            self.error = (
                f"cannot reach the driver on {address.host} ({error}). Set 'interface' in the profile to a "
                "network that all nodes share, or use 'submit', which puts the driver among them"
            )
            return
        log_line(f"connected to the driver on {address.host}")
        try:
            await self.report_to(worker)
        finally:
            log_line("lost the driver; searching on")
            self._close_in_background(worker)

    async def join(self, address: DriverAddress) -> Worker:
        security = security_for(address.key)
        listener = await _reachable_listener(address, security.get_connection_args("worker"))
        worker = Worker(
            listener,
            nthreads=self._batches.cores,
            memory_limit=0,
            security=security,
            protocol="tls",
            host=get_ip(get_address_host(listener)),  # our end of the route to the driver
            dashboard_address=HTTP_ADDRESS,
            death_timeout=patience.HAND_OVER_S,
            startup_information={tasks.HELLO: self._hello},
        )
        tasks.attach(worker, self._batches, self._leave)
        worker.stream_handlers[tasks.WATCH_LOCK] = self._watch_lock
        try:
            await worker
        except BaseException:
            self._close_in_background(worker)
            raise
        for name in ("heartbeat", "find-missing"):  # no task of ours has inputs to find
            worker.periodic_callbacks[name].stop()
        self._worker, self._asked_s, self.error = worker, None, None
        self._watches_lock_until_s, self.has_connected = 0.0, True
        return worker

    def _watch_lock(self) -> None:
        """The driver cannot do its work, and asks to be replaced."""
        self._watches_lock_until_s = time.monotonic() + patience.HAND_OVER_S

    def _hello(self, _: Worker) -> dict[str, Any]:
        """In durations, since the driver's clock may differ."""
        return {
            "id": self.worker_id,
            "job": self._batches.job,
            "host": node_name(),
            "age_s": time.time() - self._began_s,
            "left_s": self._deadline_s - time.time(),
            "batches": {held.batch.id: [list(run) for run in held.runs] for held in self._batches.all()},
        }

    async def report_to(self, worker: Worker) -> None:
        """Until the connection ends."""
        while worker.status == Status.running:
            self._asked_s = time.monotonic()
            with contextlib.suppress(Exception):  # Dask closes the worker then
                await worker.heartbeat()
            self._asked_s = None
            self._report_every_s = report_every_s(worker.periodic_callbacks["heartbeat"].callback_time / 1000)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(worker.finished(), self._report_every_s)

    def _close_in_background(self, worker: Worker) -> None:
        self._worker = None if self._worker is worker else self._worker
        tasks.detach(worker)
        closing = asyncio.create_task(worker.close(executor_wait=False))
        self._closing.add(closing)
        closing.add_done_callback(self._closing.discard)


def run_without_cleanup(main: Coroutine[Any, Any, None]) -> None:
    """After an error, `asyncio.run` would wait for ever for Dask's tasks to end, and never raise it."""
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    loop.run_until_complete(main)


def report_every_s(dasks_interval_s: float) -> float:
    """Dask's own pace grows with the cluster, but would take several percent of a driver's core."""
    return 1.0 if dasks_interval_s <= 0.5 else min(60.0, 8 * dasks_interval_s)


async def _reachable_listener(address: DriverAddress, options: dict[str, Any]) -> str:
    """A plain connection first: its error names the cause, where a Dask worker would only time out."""
    loopback, *outward = address.listeners
    errors = []
    for listener in [loopback] * (address.host == socket.gethostname() or not outward) + outward:
        try:
            await (await connect(listener, timeout=patience.ANSWER_S, **options)).close()
        except OSError as error:
            errors.append(f"{listener}: {error.__cause__ or error!r}")
        else:
            return listener
    raise OSError("; ".join(errors))
