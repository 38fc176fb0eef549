"""The logs of workers and jobs: writing a line, and reading from one why its job failed."""

import contextlib
import os
import re
import sys
from datetime import UTC, datetime
from pathlib import Path

CANNOT_REACH = "cannot reach the driver"
NO_DRIVER = "found no driver"
PROLOGUE_FAILED = "the prologue failed"
STARTING = "starting Python"

_TAIL_BYTES = 4000
_TAIL_LINES = 8
# The first pattern that a log matches names the cause.
_CAUSES = (
    (
        CANNOT_REACH,
        "they start, but cannot reach the driver. Set 'interface' in the cluster profile to a network that "
        "the compute nodes share ('ip addr' lists them), or use 'submit', which puts the driver among them.",
    ),
    (
        NO_DRIVER,
        "they do not see the driver's files. Put the results folder on a file system that all nodes share.",
    ),
    (r"a worker has labsgrid \S+ and the driver", "they have another version of labsgrid than the driver."),
    ("oom-kill|MemoryError", "they ran out of memory. Raise 'memory' in the cluster profile."),
    (STARTING, "Python or labsgrid did not start. Install labsgrid where the compute nodes can see it."),
    (
        PROLOGUE_FAILED,
        "the prologue failed. Try its lines in a shell on a compute node, and correct the profile.",
    ),
    (
        "running the prologue",
        "they did not get past the prologue. Try its lines in a shell on a compute node.",
    ),
)


def log_line(message: str) -> None:
    with contextlib.suppress(OSError):  # a full disk must not keep a process from leaving
        print(f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} labsgrid: {message}", file=sys.stderr, flush=True)


def read_tail(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            stream.seek(max(0, stream.seek(0, os.SEEK_END) - _TAIL_BYTES))
            return stream.read().decode(errors="replace")
    except OSError:
        return ""


def show_tail(path: Path) -> str:
    lines = read_tail(path).splitlines()[-_TAIL_LINES:]
    return (
        "\n".join([f"The end of {path}:", *(f"    {line}" for line in lines)])
        if lines
        else f"{path} is empty."
    )


def explain(path: Path) -> str:
    """Why jobs like the one that wrote this log never began to work, what to do, and the log's tail."""
    tail = read_tail(path)
    if not tail:
        return (
            f"they left no log at {path}. Put the results folder on a file system that all nodes share, "
            "and check that nobody cancels the jobs."
        )
    cause = next((cause for pattern, cause in _CAUSES if re.search(pattern, tail)), "see the log.")
    return f"{cause}\n{show_tail(path)}"
