"""`python -m labsgrid.cluster.driver FOLDER REAL_FOLDER GENERATION`, as a job with the lock starts it."""

import contextlib
import os
import sys
import threading
import traceback
import warnings
from collections.abc import Callable

from labsgrid.cluster.dasksettings import own_dask_settings
from labsgrid.cluster.exit_codes import FAILED, TRY_LATER
from labsgrid.cluster.logs import log_line
from labsgrid.cluster.signals import caught_signals, wait_for_eof
from labsgrid.common.errors import LabsgridError
from labsgrid.common.files import FileError
from labsgrid.store.folder import Folder
from labsgrid.store.lock import LockedError


def _drive(stack: contextlib.ExitStack, should_stop: Callable[[], bool]) -> int:
    # Only now, since Dask reads some settings as it is imported.
    from labsgrid.cluster.driver.in_job import drive_in_job

    folder, submitted_as, generation = sys.argv[1:]
    own_job = os.environ["LABSGRID_JOB"]
    try:
        drive_in_job(stack, Folder(folder), submitted_as, int(generation), own_job, should_stop)
    except LabsgridError as error:
        log_line(f"the driver stops: {error}")
        return 0 if isinstance(error, LockedError) else TRY_LATER if isinstance(error, FileError) else FAILED
    except Exception as error:
        log_line(traceback.format_exc())
        return TRY_LATER if isinstance(error, OSError) else FAILED
    return 0


if __name__ == "__main__":
    warnings.showwarning = lambda message, *_, **__: log_line(str(message))
    with caught_signals() as caught, own_dask_settings(), contextlib.ExitStack() as left_open:
        parent = threading.Thread(target=wait_for_eof, daemon=True)
        parent.start()
        os._exit(_drive(left_open, lambda: bool(caught) or not parent.is_alive()))
