"""`python -m labsgrid.cluster.worker FOLDER`, as job scripts and local pools start it."""

import argparse
import logging
import os
import secrets
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable

from labsgrid.cluster.dasksettings import own_dask_settings
from labsgrid.cluster.logs import TRY_LATER, log_line
from labsgrid.cluster.signals import STOP_SIGNALS, wait_for_eof
from labsgrid.common.version import __version__
from labsgrid.store.folder import Folder

DRIVER_STOPS_WITHIN_S = 90.0


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder")
    parser.add_argument("--name", required=True)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--until-eof", action="store_true", help="stop when standard input closes")
    parser.add_argument("--began", type=float, help="the Unix time at which the batch job began")
    parser.add_argument("--walltime", type=float, help="in seconds, as it was asked for")
    parser.add_argument("--patience", type=float, help="seconds to wait for a driver with nothing to do")
    parser.add_argument("--may-drive", metavar="REAL_FOLDER", help="the folder's path on the login node")
    return parser.parse_args()


def _in_background(action: Callable[[], object], leave: Callable[[str, int], None]) -> None:
    def guarded() -> None:
        try:
            action()
        except BaseException as error:
            logging.exception("a thread of the worker failed")
            leave(repr(error), TRY_LATER)

    threading.Thread(target=guarded, daemon=True).start()


def _work(options: argparse.Namespace) -> None:
    # Only now, since Dask reads some settings as it is imported.
    from labsgrid.cluster.worker.batches import HeldBatches
    from labsgrid.cluster.worker.connection import Connection, run_without_cleanup
    from labsgrid.cluster.worker.job import Deadline, JobDuties
    from labsgrid.cluster.worker.takeover import Takeover

    reasons: list[tuple[str, int]] = []

    def leave(message: str, exit_code: int = 0) -> None:
        reasons.append((message, exit_code))

    def leave_at_eof() -> None:
        wait_for_eof()
        leave("the driver has ended")

    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, _: leave(f"stopped ({signal.Signals(number).name})"))
    signal.signal(signal.SIGALRM, lambda *_: None)  # the job script's limit on starting
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    log_line(f"worker {options.name} starts on {socket.gethostname()}, labsgrid {__version__}")

    folder, worker_id = Folder(options.folder), f"{options.name}-{secrets.token_hex(3)}"
    batches = HeldBatches(options.threads)
    connection = Connection(
        folder,
        worker_id,
        options.name,
        batches,
        lambda is_sick: leave("retired, being sick", TRY_LATER) if is_sick else leave("no longer needed"),
    )
    _in_background(lambda: run_without_cleanup(connection.keep()), leave)
    takeover = Takeover(folder, options.may_drive) if options.may_drive else None
    deadline = duties = None
    if options.until_eof:
        _in_background(leave_at_eof, leave)
    else:
        deadline = Deadline.of(options.began, options.walltime)
        duties = JobDuties(folder, worker_id, batches, connection, takeover, options.patience, leave)
        _in_background(lambda: deadline.ask_scheduler(folder), leave)
        _in_background(duties.attend, leave)

    while not reasons:
        time.sleep(0.1)
        if deadline and time.time() >= deadline.at_s:
            leave("stopped (the walltime is near)")
    if takeover:
        takeover.tell_to_stop()
    batches.save_and_stop()
    message, exit_code = reasons[0]
    log_line(f"{message}; {batches.unsaved or 'all work is saved'}")
    if duties:
        duties.drop_claim()
    if takeover:
        takeover.await_stop(DRIVER_STOPS_WITHIN_S)
    sys.stdout.flush()
    # Dask's own shutdown would wait on a driver that may be dead, or on a compile that nobody needs.
    os._exit(exit_code)


if __name__ == "__main__":
    with own_dask_settings():
        _work(_options())
