"""SLURM."""

import contextlib
import os
import re
import time
from collections.abc import Collection, Sequence
from dataclasses import replace

from labsgrid.cluster.schedulers.base import WAITING, BatchScheduler, Listed, ListedState, seconds_in
from labsgrid.cluster.schedulers.calls import SchedulerError
from labsgrid.cluster.schedulers.directives import header, memory_mib
from labsgrid.common import patience

_STATES: dict[str, ListedState] = {
    **dict.fromkeys(("RUNNING", "RESIZING", "SIGNALING", "CONFIGURING"), "running"),
    **dict.fromkeys(("SUSPENDED", "STOPPED"), "suspended"),
    **dict.fromkeys(("COMPLETING", "STAGE_OUT"), "ending"),
    **dict.fromkeys(("FAILED", "BOOT_FAIL", "NODE_FAIL", "OUT_OF_MEMORY"), "failed"),
}
_ENDED = ("COMPLETED", "CANCELLED", "TIMEOUT", "PREEMPTED", "DEADLINE", "REVOKED")
# The id, name, state, time limit, nodes, required nodes, excluded nodes and reason.
_FORMAT = "<job|%i|%j|%T|%l|%N|%n|%x|%r|job>"
_ROW = re.compile(r"<job\|((\d+)(?:_\d+)?)" + r"\|([^|]*)" * 7 + r"\|job>")
_STUCK = re.compile(r"requeued.held|launch.failed|JobHoldMaxRequeue")
_HELD = re.compile(r"JobHeld")
# A limit on the minutes of the jobs that are running passes by itself. A spent allocation does not.
_SPENT = re.compile(r"Grp(?!\w*Run)\w*Minutes|GrpWall|UsageThreshold")
_NEVER_STARTS = re.compile(
    r"Partition(Time|Node)Limit|PartitionConfig|BadConstraints|NotAllowed|^Invalid"
    r"|PerJob|PerNode|MaxMemPerLimit|QOSMin|^DependencyNever"
)
_SITE_DEFAULTS = ("account", "partition", "qos", "reservation")
"""Sites tell users to export these as SBATCH_*. They hold where the profile is silent."""

# A job that cannot work sends the queued ones elsewhere, for there may be no driver to do so. Half of the
# partition always stays, since a fault of the whole cluster looks the same from one node.
_SHELL_LINES = """\
LABSGRID_JOB=${{SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}}${{SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}}
unset SLURM_CLUSTERS  # a job speaks to its own
labsgrid_cancel_group() {{ scancel --user="$UID" --name={spare}; scancel "${{LABSGRID_JOB%_*}}"; }}
labsgrid_avoid_this_node() {{
    local group avoided nodes=$(sinfo -h -N -p "$SLURM_JOB_PARTITION" -o %N | sort -u | wc -l) code=1
    while read -r group avoided; do
        avoided=$(scontrol show hostnames "$SLURMD_NODENAME,${{avoided#(null)}}" | sort -u)
        (($(wc -l <<<"$avoided") <= nodes / 2)) || continue
        scontrol update JobId="$group" ExcNodeList="$(paste -sd, <<<"$avoided")" 2>/dev/null
        [[ $(squeue -h -j "$group" -t PD -o %x) =~ [[:alnum:]] ]] && code=0
    done < <(squeue -h -n {name} -t PD -o '%F %x' | sort -uk1,1)
    return $code
}}"""


class Slurm(BatchScheduler):
    submit_command = "sbatch"
    cancel_command = "scancel"

    def directives(self, memory_bytes: int) -> list[str]:
        profile = self.profile
        # The script opens its own log: SLURM would fail the job on a node that lacks the folder.
        # Without the hint, two searches would share a core wherever SLURM counts hardware threads as CPUs.
        ours = ["-o /dev/null", "--export=ALL", "--hint=nomultithread"]
        if profile.mail_address:
            ours += [f"--mail-user={profile.mail_address}", "--mail-type=END,FAIL"]
        mib = memory_mib(profile, memory_bytes)
        skipped = [] if mib else ["--mem="]
        return header(self.launch, profile, ours, job_mem=f"{mib}M", job_directives_skip=skipped)

    def shell_lines(self) -> str:
        return _SHELL_LINES.format(name=self.launch.job_name, spare=self.launch.spare_job_name)

    def _settings(self) -> dict[str, str]:
        profile = self.profile
        named = {*profile.options, profile.account and "--account", profile.queue and "--partition"}
        defaults = [f"SBATCH_{word.upper()}" for word in _SITE_DEFAULTS if f"--{word}" not in named]
        settings = {name: os.environ[name] for name in defaults if name in os.environ}
        settings["SLURM_TIME_FORMAT"] = "%s"
        if clusters := profile.options.get("--clusters"):
            settings["SLURM_CLUSTERS"] = clusters  # which every command reads
        return settings

    def billed_cores(self, script: bytes) -> float | None:
        said = self._call("sbatch", "--test-only", stdin=script, stderr=True)
        if not (job := re.search(r"using (\d+) processors on nodes (\S+)", said)):
            return None
        shown = ""
        with contextlib.suppress(SchedulerError):  # that is no refusal of the job
            shown = self._call("sinfo", "--noheader", "--Node", f"--nodes={job[2]}", "--format=<%c|%X|%Y>")
        if not (node := re.search(r"<(\d+)\|(\d+)\|(\d+)>", shown)):
            return None
        cpus, sockets, cores_a_socket = map(int, node.groups())
        return int(job[1]) * sockets * cores_a_socket / cpus

    def places(self) -> int | None:
        found = re.search(r"^MaxJobCount\s*=\s*(\d+)", self._call("scontrol", "show", "config"), re.MULTILINE)
        return int(found[1]) if found else None

    def submit(self, script: bytes, count: int, at_once: int, name: str, is_deferred: bool) -> str:
        options = [f"--job-name={name}"]
        options += [f"--array=1-{count}%{at_once}"] if count > 1 else []
        options += [f"--begin=now+{round(patience.NEXT_TRY_S)}"] if is_deferred else []
        options += [f"--exclude={self._excluded}"] if self.avoided_hosts else []
        output = self._call("sbatch", *options, stdin=script)
        ids = re.findall(r"^Submitted batch job (\d+)\b", output, re.MULTILINE)
        ids = ids or re.findall(r"^(\d+)(?:;[\w-]+)?$", output, re.MULTILINE)  # a wrapper's --parsable
        if not ids:
            raise SchedulerError(f"sbatch named no job. It said: {output.strip()}")
        return str(ids[-1])

    def list_jobs(self) -> list[Listed]:
        whose = [f"--user={os.getuid()}", f"--name={','.join(self.launch.job_names)}"]
        # Without --array, the tasks of an array are one line, with all their reasons joined.
        options = ["--noheader", "--all", "--array", "--states=all", f"--format={_FORMAT}"]
        jobs = []
        for line in self._call("squeue", *options, *whose).splitlines():
            if row := _ROW.search(line):
                jobs += [] if row[4] in _ENDED else [self._listed(*row.groups())]
            # A wrapper may print what it likes, but a job that we cannot read must not pass for none.
            elif re.match(r"\W*(job\|)?\d", line) and any(name in line for name in self.launch.job_names):
                raise SchedulerError(f"squeue's answer could not be read: {line.strip()}")
        # SLURM checks its limits for the first job of an array alone, and the others are like it.
        first = {job.group: job for job in jobs if job.state == "blocked" and not _HELD.search(job.reason)}
        return [
            replace(first[job.group], id=job.id) if job.state == "queued" and job.group in first else job
            for job in jobs
        ]

    def _listed(self, job_id: str, group: str, name: str, word: str, *rest: str) -> Listed:
        limit, nodes, required, excluded, reason = ("" if one in ("(null)", "None") else one for one in rest)
        is_blocked = any(pattern.search(reason) for pattern in (_HELD, _SPENT, _NEVER_STARTS))
        # A state that is unknown to us counts as waiting, so that the job is neither doubled nor forgotten.
        state = _STATES.get(word, "stuck" if _STUCK.search(reason) else "blocked" if is_blocked else "queued")
        return Listed(
            job_id,
            group,
            state,
            reason if state in WAITING else word if state == "failed" else "",
            is_spare=name == self.launch.spare_job_name and state in WAITING,
            is_deferred=reason == "BeginTime",
            can_never_start=bool(_NEVER_STARTS.search(reason)),
            walltime_s=seconds_in(limit) if limit[:1].isdigit() else None,
            host=required if state in WAITING else nodes,
            excludes_hosts=bool(excluded),
        )

    def _update(self, group: str, change: str) -> None:
        try:
            self._call("scontrol", "update", f"JobId={group}", change)
        except SchedulerError as error:
            # The change is made to the jobs that still wait, and the others are reported as errors.
            if not re.search(r"already finished|no longer pending", str(error)):
                raise

    def throttle(self, group: str, at_once: int) -> None:
        self._update(group, f"ArrayTaskThrottle={at_once}")

    def defer(self, group: str, for_s: float) -> None:
        self._update(group, f"StartTime=now+{round(for_s)}" if for_s else "StartTime=now")

    def next_downtime_s(self) -> float | None:
        if "--reservation" in self.profile.options:
            return None
        shown = self._call("scontrol", "--oneliner", "show", "reservations")
        coming = [
            (float(start), nodes)
            for start, nodes in re.findall(r"\bStartTime=(\d+) .*? Nodes=(\w\S*)", shown)
            if 0 < float(start) - time.time() < 2 * self.profile.walltime_s
        ]
        ours = self._own_nodes() if coming else set()
        for start_s, nodes in sorted(coming):
            if len(ours - set(self._call("scontrol", "show", "hostnames", nodes).split())) <= len(ours) // 10:
                return start_s
        return None

    def _own_nodes(self) -> set[str]:
        named = self.profile.options.get("--partition") or self.profile.queue
        named = named or self._settings().get("SBATCH_PARTITION")
        shown = self._call("sinfo", "--noheader", "--Node", "--format=<node|%N|%P|node>")
        return {
            node
            for node, partition, star in re.findall(r"<node\|(\S+)\|(\S+?)(\*?)\|node>", shown)
            if (partition in named.split(",") if named else star)
        }

    def shorten(self, jobs: Sequence[Listed], walltime_s: float) -> None:
        """Not by `--time-min`, with which the backfill of SLURM 22.05 cuts every job to that minimum."""
        tasks = ",".join(job.id.partition("_")[2] for job in jobs)
        self._update(
            f"{jobs[0].group}_[{tasks}]" if tasks else jobs[0].id, f"TimeLimit={int(walltime_s // 60)}"
        )

    def choose_hosts_to_avoid(self, hosts: Collection[str]) -> None:
        # With a slash, the user's own option names a file, to which nothing can be added.
        ours = self._own_nodes() if hosts and "/" not in self.profile.options.get("--exclude", "") else set()
        self.avoided_hosts = frozenset([host for host in hosts if host in ours][: len(ours) // 2])

    @property
    def _excluded(self) -> str:
        return ",".join(filter(None, [self.profile.options.get("--exclude"), *sorted(self.avoided_hosts)]))

    def avoid_hosts(self, group: str) -> None:
        self._update(group, f"ExcNodeList={self._excluded}")

    def pin(self, group: str, host: str) -> None:
        if not {"--nodelist", "-w"} & self.profile.options.keys():
            self._update(group, f"ReqNodeList={host}")

    def mail_at_end(self, job: Listed, is_wanted: bool) -> None:
        self._update(
            *((job.id, "MailType=END,FAIL,ARRAY_TASKS") if is_wanted else (job.group, "MailType=NONE"))
        )

    def cancel(self, groups: Sequence[str]) -> None:
        with contextlib.suppress(SchedulerError):
            self._call("scancel", "--state=PENDING", *groups)
        self._call("scancel", *groups)
