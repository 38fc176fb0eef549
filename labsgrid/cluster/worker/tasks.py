"""What a driver has Dask run in a worker. A task only waits for its batch, and returns nothing.

So a driver never has to fetch from a worker that may be gone, and the next one can wait for the same batch.
"""

import threading
import weakref
from collections.abc import Callable

from distributed import Worker, get_worker
from distributed.core import Status

from labsgrid.cluster.worker.batches import HeldBatch, HeldBatches
from labsgrid.common.errors import LabsgridError
from labsgrid.common.version import __version__
from labsgrid.running.batch import Batch

REPORT = "labsgrid"
"""It rides on Dask's heartbeat, which spares the shared file system a write for each running task."""
HELLO = "labsgrid"
"""What one of our own workers says as it connects. A worker of the user's own cluster has none."""
PAUSE, DISMISS, WATCH_LOCK = "labsgrid-pause", "labsgrid-dismiss", "labsgrid-watch-lock"

_batches_of: weakref.WeakKeyDictionary[Worker, HeldBatches] = weakref.WeakKeyDictionary()
_detached: weakref.WeakSet[Worker] = weakref.WeakSet()
_attaching = threading.Lock()


class VersionError(LabsgridError):
    pass


class DisconnectedError(Exception):
    """The task is over, but its batch may not be."""


def attach(worker: Worker, batches: HeldBatches, leave: Callable[[str, int], None] = lambda *_: None) -> None:
    def pause(batch_id: str) -> None:
        if held := batches.get(batch_id):
            held.search.tell("stop")

    def dismiss(reason: str, exit_code: int) -> None:
        leave(reason, exit_code)
        for held in batches.all():
            held.search.tell("stop")

    worker.stream_handlers.update({PAUSE: pause, DISMISS: dismiss})
    worker.metrics[REPORT] = lambda _: batches.report()
    _batches_of[worker] = batches


def detach(worker: Worker) -> None:
    """End its tasks, and leave their batches at work."""
    with _batches(worker).changed:
        _detached.add(worker)
        _batches(worker).changed.notify_all()


def _batches(worker: Worker) -> HeldBatches:
    with _attaching:
        if worker not in _batches_of:
            attach(worker, HeldBatches(worker.state.nthreads, str(worker.name)))
    return _batches_of[worker]


def perform_batch(batch: Batch, driver_version: str) -> None:
    if driver_version != __version__:
        raise VersionError(
            f"a worker has labsgrid {__version__} and the driver has {driver_version}. "
            "Install the same version for both, then resume."
        )
    worker = get_worker()
    _await(worker, _batches(worker).start(batch), batch.id)


def await_batch(batch_id: str) -> None:
    worker = get_worker()
    if held := _batches(worker).get(batch_id):
        _await(worker, held, None)


def _await(worker: Worker, held: HeldBatch, key: str | None) -> None:
    is_ours, changed = HELLO in worker.startup_information, _batches(worker).changed
    with changed:
        while not changed.wait_for(lambda: held.is_done or worker in _detached, None if is_ours else 0.1):
            # On a worker of the user's, no later driver would adopt it.
            task = worker.state.tasks.get(key or "")
            is_closing = worker.status in (Status.closing, Status.closed)
            if is_closing or task is None or task.state != "executing":
                held.search.tell("stop")
    if not held.is_done:
        raise DisconnectedError
    if _batches(worker).is_leaving:
        threading.Event().wait()  # to return would invite another batch
    if held.error:
        raise LabsgridError(held.error)


def batches_at_work(dask_worker: Worker) -> list[str]:
    return [held.batch.id for held in _batches(dask_worker).all()]
