"""PBS Pro, OpenPBS and Torque."""

import contextlib
import os
import pwd
import re
import tempfile
import time
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from labsgrid.cluster.schedulers.base import BatchScheduler, Listed, ListedState, seconds_in
from labsgrid.cluster.schedulers.calls import NoAnswerError, SchedulerError
from labsgrid.cluster.schedulers.directives import header, memory_mib
from labsgrid.common import patience

ROUTED_WITHIN_S = 1.0
_STATES: dict[str, ListedState] = {"R": "running", "S": "suspended", "U": "suspended", "E": "ending"}
_ENDED = "CFXM"
# Both dialects print: id, user, queue, name, session, nodes, tasks, memory, time, state, elapsed.
_ROW = re.compile(
    r"(\d+)(\[\d*\])?\S*\s+\S+\s+(\S+)\s+(\S+)\s+(?:\S+\s+)+?(\S+)\s+([A-Z])\s+(?:--|[\d:]+)\s*"
)
_ROUTING_QUEUE = re.compile(r"^(\S+) .* (?:Rou\S*|R)(?: +\d+)? *$", re.MULTILINE)
_FAILED_LAUNCHES = "too many failed attempts"
"""OpenPBS then holds the whole array, and only a manager could release it."""
_UNROUTED = "the routing queue does not pass this array on"
_NO_REASON = re.compile(r"^(--|Job Array Began).*")

# A job starts in a login shell, which resets PATH. SLURM's qsub wrapper sets no PBS variable.
_SHELL_LINES = """\
LABSGRID_JOB=${PBS_JOBID:-$SLURM_JOB_ID}; LABSGRID_JOB=${LABSGRID_JOB%%.*}
export PATH=${PBS_O_PATH:-$PATH}
labsgrid_cancel_group() {
    qstat -u "$(id -un)" | awk '$4 == "@SPARE@" { print $1 + 0 }' | xargs -r qdel
    qdel "${LABSGRID_JOB/\\[*/[]}"
}
labsgrid_avoid_this_node() { false; }"""


class _Row(NamedTuple):
    number: str
    brackets: str
    """With the index in its array. Empty for a plain job, and [] for an array as a whole."""
    queue: str
    name: str
    walltime: str
    letter: str
    comment: str

    @property
    def group(self) -> str:
        return self.number + ("[]" if self.brackets else "")


class Pbs(BatchScheduler):
    submit_command = "qsub"
    cancel_command = "qdel"

    @property
    def _is_pro(self) -> bool:
        return self.profile.dialect == "pro"

    def directives(self, memory_bytes: int) -> list[str]:
        profile, mib = self.profile, memory_mib(self.profile, memory_bytes)
        resources = f"select=1:ncpus={profile.cores}" if self._is_pro else f"nodes=1:ppn={profile.cores}"
        resources += f"{':' if self._is_pro else ','}mem={mib}mb" if mib else ""
        # Without the host's name, PBS copies the empty output to the login node, and may hang on that.
        ours = ["-V", "-S /bin/bash", "-j oe", "-o localhost:/dev/null" if self._is_pro else "-o /dev/null"]
        ours += [f"-M {profile.mail_address}", "-m ae"] if profile.mail_address else []
        return header(self.launch, profile, ours, resource_spec=resources)

    def shell_lines(self) -> str:
        return _SHELL_LINES.replace("@SPARE@", self.launch.spare_job_name)

    def _settings(self) -> dict[str, str]:
        server = (self.profile.options.get("-q") or self.profile.queue or "").partition("@")[2]
        return dict.fromkeys(("PBS_SERVER", "PBS_DEFAULT"), server) if server else {}

    def submit(self, script: bytes, count: int, at_once: int, name: str, is_deferred: bool) -> str:
        options = ["-J" if self._is_pro else "-t", f"1-{count}%{at_once}"] if count > 1 else []
        options += ["-N", name, *(["-a", _time_after(patience.NEXT_TRY_S)] if is_deferred else [])]
        try:
            with tempfile.NamedTemporaryFile(prefix="labsgrid-", suffix=".sh") as file:
                file.write(script)
                file.flush()
                output = self._call("qsub", *options, file.name)
        except OSError as error:
            raise NoAnswerError(f"cannot write a script for qsub: {error}.") from error
        ids = re.findall(r"^(\d+(?:\[\])?)(?:\.[A-Za-z][\w.@-]*)?$", output, re.MULTILINE)
        if not ids:
            raise SchedulerError(f"qsub named no job. It said: {output.strip()}")
        if count > 1 and self._stays_unrouted(ids[-1]):
            self._call("qdel", ids[-1])
            raise SchedulerError(
                f"the routing queue passes no array of {count} jobs on: it would exceed a limit"
            )
        return str(ids[-1])

    def _stays_unrouted(self, group: str) -> bool:
        with contextlib.suppress(SchedulerError):
            if group in self._unrouted_arrays(self._rows()):
                time.sleep(ROUTED_WITHIN_S)
                return group in self._unrouted_arrays(self._rows())
        return False

    def _unrouted_arrays(self, rows: list[_Row]) -> set[str]:
        """An array that is larger than `max_queued` waits in a routing queue for ever, in silence."""
        if not (waiting := [row for row in rows if row.brackets == "[]" and row.letter in "QW"]):
            return set()
        routing = _ROUTING_QUEUE.findall(self._call("qstat", "-Q"))
        return {row.group for row in waiting if any(_is_short_for(row.queue, name) for name in routing)}

    def confirm(self, groups: Sequence[str]) -> None:
        if not groups:
            return
        time.sleep(ROUTED_WITHIN_S)
        try:
            listed = {job.group for job in self.list_jobs()}
        except SchedulerError:
            return
        if not set(groups) & listed:
            raise SchedulerError(
                f"PBS took job {groups[0]} and dropped it at once, as a routing queue does when no queue "
                "behind it accepts the job. Check 'walltime', 'cores' and 'memory' against 'qstat -Qf'."
            )

    def _rows(self, *options: str) -> list[_Row]:
        lines = self._call("qstat", *options, "-u", pwd.getpwuid(os.getuid()).pw_name).splitlines()
        rows = []
        for line, below in pairwise([*lines, ""]):
            words = line.split()
            if len(words) > 3 and line[0].isdigit() and words[3].startswith(self.launch.job_names):
                if not (found := _ROW.fullmatch(line)):
                    raise SchedulerError(f"qstat's answer could not be read: {line}")
                comment = below.strip() if "-s" in options and below.startswith(" ") else ""
                rows.append(
                    _Row(
                        found[1],
                        found[2] or "",
                        found[3],
                        found[4],
                        found[5],
                        found[6],
                        _NO_REASON.sub("", comment),
                    )
                )
        return [row for row in rows if row.letter not in _ENDED]

    def list_jobs(self) -> list[Listed]:
        # Only the plain listing shows an array as a whole, and only the full one its jobs and any reasons.
        rows = self._rows()
        arrays = {row.group: row for row in rows if row.brackets == "[]"}
        unrouted: set[str] = set()
        with contextlib.suppress(SchedulerError):
            unrouted = self._unrouted_arrays(rows)
        if arrays or any(row.letter not in _STATES for row in rows):
            try:
                rows = self._rows(*(["-w"] if self._is_pro else []), "-t", "-s")
            except SchedulerError:
                if arrays:
                    raise
        # A subjob has no reason of its own, and an array that is held or deferred may not show it in each.
        comments = {
            row.group: row.comment for row in reversed(rows) if row.comment and row.letter not in _STATES
        }
        comments |= {row.group: row.comment for row in rows if _FAILED_LAUNCHES in row.comment}
        comments |= dict.fromkeys(unrouted, _UNROUTED)
        return [
            self._listed(row, arrays.get(row.group, row).letter, comments.get(row.group, ""))
            for row in rows
            if row.brackets != "[]"
        ]

    def _listed(self, row: _Row, group_letter: str, comment: str) -> Listed:
        job_id, letters = row.number + row.brackets, row.letter + group_letter
        if row.letter in _STATES:
            clock = f"{row.walltime}:00".split(":")[:3]  # PBS Pro leaves out the seconds
            walltime_s = seconds_in(":".join(clock)) if re.fullmatch(r"\d+:[\d:]+", row.walltime) else None
            return Listed(job_id, row.group, _STATES[row.letter], walltime_s=walltime_s)
        can_never_start = comment.startswith("Can Never Run")
        state: ListedState = "blocked" if "H" in letters or can_never_start else "queued"
        if comment == _UNROUTED or _FAILED_LAUNCHES in comment:
            state = "stuck"
        reason = comment.removeprefix("Not Running: ")
        if state != "stuck" and ("H" in letters or "W" in letters):
            reason = "held" if "H" in letters else "deferred"
        is_spare = row.name.startswith(self.launch.spare_job_name)
        return Listed(job_id, row.group, state, reason, is_spare, "W" in letters, can_never_start)

    def throttle(self, group: str, at_once: int) -> None:
        change = ("-W", f"max_run_subjobs={at_once}") if self._is_pro else ("-t", f"%{at_once}")
        self._call("qalter", *change, group)

    def defer(self, group: str, for_s: float) -> None:
        self._call("qalter", "-a", _time_after(for_s or -60), group)

    def mail_at_end(self, job: Listed, is_wanted: bool) -> None:
        self._call("qalter", "-m", "ae" if is_wanted else "n", job.group)

    def cancel(self, groups: Sequence[str]) -> None:
        try:
            self._call("qdel", *groups)
        except SchedulerError:
            # OpenPBS's qdel may crash on a list that mixes arrays and plain jobs.
            for group in groups if len(groups) > 1 else ():
                with contextlib.suppress(SchedulerError):
                    self._call("qdel", group)
            raise


def _is_short_for(shown: str, name: str) -> bool:
    return name.startswith(shown[:-1]) if shown.endswith("*") else shown == name


def _time_after(seconds: float) -> str:
    return time.strftime("%Y%m%d%H%M.%S", time.localtime(time.time() + seconds))
