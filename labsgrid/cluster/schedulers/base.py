"""What labsgrid asks of a batch scheduler about one campaign's jobs, which are known by their name."""
# ruff: noqa: B027 (a method with no body does nothing on a scheduler that lacks the feature)

import contextlib
import os
import shutil
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from labsgrid.cluster.launch import Launch
from labsgrid.cluster.schedulers.calls import SchedulerError, call
from labsgrid.common import patience
from labsgrid.common.retry import keep_trying
from labsgrid.spec.profile import Profile
from labsgrid.store.folder import Folder

ListedState = Literal["queued", "blocked", "stuck", "running", "suspended", "ending", "failed"]
"""A "blocked" job waits for a person, as one that is held. A "stuck" one can only be replaced."""
WAITING = ("queued", "blocked", "stuck")


@dataclass(frozen=True)
class Listed:
    """One job, as the scheduler lists it. A failed one stays listed for a few minutes."""

    id: str
    group: str
    """The id of the array or plain job that one submission made."""
    state: ListedState
    reason: str = ""
    is_spare: bool = False
    """The spare job is one only while it waits."""
    is_deferred: bool = False
    can_never_start: bool = False
    """It is blocked because it asks for more than its queue allows."""
    walltime_s: float | None = None
    host: str = ""
    """Where it ran, or the one where it must run."""
    excludes_hosts: bool = False

    @property
    def is_array(self) -> bool:
        return self.id != self.group


class BatchScheduler(ABC):
    submit_command: str
    cancel_command: str

    def __init__(self, launch: Launch) -> None:
        self.launch = launch
        self.profile = launch.profile or Profile(launch.kind)
        self.avoided_hosts: frozenset[str] = frozenset()

    @property
    def is_installed(self) -> bool:
        return shutil.which(self.submit_command) is not None

    @abstractmethod
    def directives(self, memory_bytes: int) -> list[str]:
        """The head of the job script. `memory_bytes` is for a profile that names none."""

    @abstractmethod
    def shell_lines(self) -> str:
        """Bash that sets LABSGRID_JOB, and defines labsgrid_cancel_group and labsgrid_avoid_this_node."""

    def billed_cores(self, script: bytes) -> float | None:
        """The physical cores that a job would hold, if a dry run tells. Raises if that refuses the script."""
        return None

    def places(self) -> int | None:
        """How many jobs the scheduler holds for all its users together, if it has such a limit."""
        return None

    @abstractmethod
    def submit(self, script: bytes, count: int, at_once: int, name: str, is_deferred: bool) -> str:
        """Queue `count` jobs of which `at_once` may run, as an array if there are several. Returns its id."""

    @abstractmethod
    def list_jobs(self) -> list[Listed]: ...

    @abstractmethod
    def throttle(self, group: str, at_once: int) -> None: ...

    @abstractmethod
    def defer(self, group: str, for_s: float) -> None:
        """Let none of the group's jobs start before that time is over."""

    @abstractmethod
    def mail_at_end(self, job: Listed, is_wanted: bool) -> None: ...

    @abstractmethod
    def cancel(self, groups: Sequence[str]) -> None:
        """Those that wait go first, so that none starts in the place of another."""

    def choose_hosts_to_avoid(self, hosts: Collection[str]) -> None:
        """Set `avoided_hosts` to as many of these as can be avoided. New jobs stay away from them."""

    def avoid_hosts(self, group: str) -> None:
        """Have jobs that are queued already stay away from `avoided_hosts`, and from no others."""

    def pin(self, group: str, host: str) -> None:
        """Let the job run only on that host, where the scheduler allows. With none, it may run anywhere."""

    def next_downtime_s(self) -> float | None:
        """The Unix time at which our nodes are next reserved, if the scheduler tells."""
        return None

    def shorten(self, jobs: Sequence[Listed], walltime_s: float) -> None:
        """Lower the walltime of these jobs of one group."""

    def confirm(self, groups: Sequence[str]) -> None:
        """Raise SchedulerError if groups that were just accepted have been dropped."""

    def clear(self) -> list[Listed]:
        """Cancel all of the campaign's jobs, and wait until they are gone. Returns those that had failed."""
        failed: list[Listed] = []

        def cancel_what_is_left() -> None:
            listing = self.list_jobs()
            failed[:] = [job for job in listing if job.state == "failed"]
            if left := [job for job in listing if job.state not in ("failed", "ending")]:
                groups = groups_of(left)
                self.cancel(groups)
                raise SchedulerError(f"jobs {' '.join(groups)} would not end. Try {self.cancel_command}.")
            if len(failed) < len(listing):
                raise _StillEndingError

        with contextlib.suppress(_StillEndingError):  # a node that is slow to clean up holds nothing of ours
            keep_trying(cancel_what_is_left, SchedulerError, patience.SCHEDULER_S)
        return failed

    def _settings(self) -> dict[str, str]:
        """Variables for every command."""
        return {}

    def _call(self, *command: str, stdin: bytes = b"", stderr: bool = False) -> str:
        # Some sites refuse jobs by the folder that they come from, and some wrappers leave files there.
        logs = Folder(self.launch.path_for_jobs).logs
        cwd = str(logs) if command[0] == self.submit_command and os.path.isdir(logs) else "/"  # noqa: PTH112
        return call(list(command), settings=self._settings(), cwd=cwd, stdin=stdin, stderr=stderr)


class _StillEndingError(SchedulerError):
    pass


def groups_of(jobs: Iterable[Listed]) -> list[str]:
    """Those with jobs that wait come first."""
    return list(dict.fromkeys(job.group for job in sorted(jobs, key=lambda job: job.state not in WAITING)))


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{rest:02d}"


def seconds_in(clock: str) -> float:
    """From [days-][hours:]minutes:seconds."""
    days, _, rest = clock.rpartition("-")
    parts = [int(part) for part in reversed(rest.split(":"))]
    return int(days or 0) * 86400.0 + sum(part * 60**place for place, part in enumerate(parts))
