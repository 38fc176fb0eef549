"""The logs of workers and jobs."""

import contextlib
import os
import re
import sys
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path

from labsgrid.common.files import names_in, remove_file
from labsgrid.store.folder import Folder

MAX_OLD_LOGS = 200
_TAIL_BYTES, _TAIL_LINES = 3000, 12


def log_line(message: str) -> None:
    with contextlib.suppress(OSError):  # a full disk must not keep a process from leaving
        print(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} labsgrid: {message}", file=sys.stderr, flush=True)


def read_tail(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            stream.seek(max(0, stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
            return "\n".join(stream.read().decode(errors="replace").splitlines()[-_TAIL_LINES:])
    except OSError:
        return ""


def remove_old_logs(folder: Folder, live_jobs: Collection[str]) -> None:
    """Sites have quotas on files. What an old log said of a failure is kept in the facts."""
    logs = [name for name in names_in(folder.logs) if name.startswith("job-") and name[4:-4] not in live_jobs]
    logs.sort(key=lambda name: [int(number) for number in re.findall(r"\d+", name)])
    for name in logs[:-MAX_OLD_LOGS]:
        remove_file(folder.logs / name)
