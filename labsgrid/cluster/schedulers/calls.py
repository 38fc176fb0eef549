"""Running one of a scheduler's commands."""

import os
import re
import subprocess
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from labsgrid.cluster.logs import log_line
from labsgrid.common import patience
from labsgrid.common.errors import LabsgridError
from labsgrid.common.retry import keep_trying

T = TypeVar("T")
# SLURM prints "job submit limit" for lasting refusals too, after a line that names the true one.
_LASTING = re.compile(r"PerJob|PerNode|QOSMin|Invalid (account|qos|partition)")
_PASSING = re.compile(
    r"SubmitJob|submit limit|would exceed|maximum number of jobs|too many jobs"
    r"|timed out|unable to contact|temporarily|try again|connection refused|cannot connect"
    r"|zero bytes|transport endpoint|communication failure|end of file|standby mode"
    r"|unexpected message|premature end|shutting down|too busy",
    re.IGNORECASE,
)
# Variables that would hide jobs from us, override the script, or describe the job that we run in.
_MISLEADING = re.compile(
    r"(SBATCH|SQUEUE|SCANCEL|SCONTROL|SINFO)_|SLURM_(?!CONF|JWT|CLUSTERS)"
    r"|PBS_(O_|JOB|ARRAY|NODE|DPREFIX|QUEUE|ENVIRONMENT|TASKNUM|MOMPORT|WALLTIME|NUM_|NP$)|LABSGRID_JOB$"
)


class SchedulerError(LabsgridError):
    """A command failed. A campaign under way tries again, whatever the words."""

    @property
    def is_known_to_pass(self) -> bool:
        """This matters only to `submit`, which takes any other refusal for bad input."""
        return bool(_PASSING.search(str(self))) and not _LASTING.search(str(self))


class NoAnswerError(SchedulerError):
    is_known_to_pass = True


class ControllerFullError(SchedulerError):
    pass


def insist(action: Callable[[], T], busy_patience_s: float) -> T:
    """While the user waits: retry a refusal for a second, and an error that is known to pass for longer."""

    def sort_out() -> T:
        try:
            return keep_trying(action, SchedulerError, 1.0)
        except SchedulerError as error:
            raise NoAnswerError(str(error)) if error.is_known_to_pass else error from None

    return keep_trying(
        sort_out, NoAnswerError, busy_patience_s, lambda error: log_line(f"{error} Trying again.")
    )


def not_installed(program: str) -> SchedulerError:
    return SchedulerError(
        f"{program} was not found. Run this on the cluster, or check 'kind' in the profile."
    )


def call(
    command: list[str],
    *,
    settings: Mapping[str, str],
    cwd: str = "/",
    stdin: bytes = b"",
    stderr: bool = False,
) -> str:
    """Returns what the command printed, with its standard error if `stderr` is set."""
    environment = {name: value for name, value in os.environ.items() if not _MISLEADING.match(name)}
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    try:
        # In its own session, so that Ctrl-C cannot cut a submission in half.
        with subprocess.Popen(
            command, cwd=cwd, env=environment | dict(settings), start_new_session=True, **pipes
        ) as process:
            try:
                output, errors = (data.decode(errors="replace") for data in _answer_of(process, stdin))
            finally:
                process.kill()
    except FileNotFoundError:
        raise not_installed(command[0]) from None
    except OSError as error:
        raise NoAnswerError(f"{command[0]} did not answer: {error}.") from error
    output = re.sub(r"\x1b\[[0-9;]*m|\r", "", output)
    if process.returncode == 0:
        return output + errors * stderr
    said = " ".join(f"{errors} {output}".split())[:1000]
    # A negative code is a signal, as when our own job is being ended.
    raise (NoAnswerError if process.returncode < 0 else SchedulerError)(
        f"{command[0]} failed (exit code {process.returncode}): {said}"
    )


def _answer_of(process: subprocess.Popen[bytes], stdin: bytes | None) -> tuple[bytes, bytes]:
    deadline_s = time.monotonic() + patience.SCHEDULER_S
    while time.monotonic() < deadline_s:
        try:
            return process.communicate(stdin, timeout=0.5)
        except subprocess.TimeoutExpired as waiting:
            stdin = None
            # When the controller is full, sbatch would ask for the same number of jobs for two minutes.
            if b"temporarily unable to accept job" in (waiting.stderr or b""):
                raise ControllerFullError("SLURM is temporarily unable to accept that many jobs.") from None
    raise TimeoutError(f"no answer within {patience.SCHEDULER_S:.0f} s")
