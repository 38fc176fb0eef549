"""Reading what schedulers say. `pbs_words/` holds the words of a real OpenPBS 23.06."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import labsgrid
from labsgrid.cluster.launch import new_launch, write_launch
from labsgrid.cluster.schedulers import pbs, scheduler_for
from labsgrid.cluster.schedulers.calls import SchedulerError
from labsgrid.cluster.status.jobs import jobs_of
from labsgrid.spec.profile import Profile
from labsgrid.store.folder import Folder
from tests.store.driving import drive

WORDS = Path(__file__).with_name("pbs_words")


class Site:
    """Commands that answer by the first pattern that fits their arguments, and note how they were called."""

    def __init__(self, place, monkeypatch):
        self.place, self.cases = place, {}
        monkeypatch.setenv("PATH", f"{place}:{os.environ['PATH']}")
        monkeypatch.setattr(pbs, "ROUTED_WITHIN_S", 0)

    def scheduler(self, kind, **profile):
        launch = new_launch(Folder(self.place / "r"), "submit", Profile(kind, **profile), self.place)
        self.name = launch.job_name
        return scheduler_for(launch)

    def answer(self, command, output, code=0, pattern="*"):
        cases = self.cases.setdefault(command, {})
        text = self.place / f"{command}-{len(list(self.place.iterdir()))}.txt"
        text.write_text(output)
        cases[pattern] = f"{pattern}) cat {text}; exit {code};;"
        script = self.place / command
        noting = f'echo "$@" >>{script}.calls; env >{script}.env'
        script.write_text(f'#!/bin/sh\n{noting}\ncase "$*" in {" ".join(cases.values())} esac\n')
        script.chmod(0o755)

    def replay(self, words, pattern="*", ours=()):
        """The jobs with the names in `ours` become the campaign's."""
        command, code, output = re.fullmatch(
            r"\$ (\w+).*?\nexit: (\d+)\n--- stdout\n(.*)", (WORDS / f"{words}.txt").read_text(), re.DOTALL
        ).groups()
        for name in ours:
            output = re.sub(rf"(?m)^(\d\S+ +\S+ +\S+ +){name}\S* ", rf"\g<1>{self.name} ", output)
        self.answer(command, output.replace("--- stderr\n", ""), code, pattern)

    def replay_queue(self, *ours):
        self.replay("qstat-t-w-s-u-mixed", "*-t*", ours)
        self.replay("qstat-u-mixed", "-u*", ours)

    def environment_of(self, command):
        return dict(
            line.partition("=")[::2] for line in (self.place / f"{command}.env").read_text().splitlines()
        )


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


def test_real_pbs_jobs_arrays_and_reasons(site):
    scheduler = site.scheduler("pbs")
    site.replay_queue("running", "throttled", "held", "deferred", "never", "stopped")
    listing = scheduler.list_jobs()
    assert [(job.id, job.state, job.count, job.reason[:24]) for job in jobs_of(listing)] == [
        ("0", "starting", 1, ""),
        ("1[2]", "starting", 1, ""),
        ("1[3]", "starting", 1, ""),
        ("1[]", "queued", 2, ""),
        ("4", "queued", 1, "held"),
        ("5[]", "queued", 3, "held"),
        ("6[]", "queued", 3, "deferred"),
        ("7", "queued", 1, "Can Never Run: Insuffici"),
        ("8[]", "queued", 2, "Can Never Run: Insuffici"),
        ("10", "queued", 1, "Queue not started."),
    ]
    assert {job.group for job in listing if job.state == "blocked"} == {"4", "5[]", "7", "8[]"}


def test_real_pbs_ids(site):
    scheduler = site.scheduler("pbs")
    site.replay("qsub-array", "-J*")
    site.replay("qsub-job")
    site.replay_queue("throttled")
    site.replay("qstat-Q", "-Q")
    assert (scheduler.submit(b"", 1, 1, "name", False), scheduler.submit(b"", 5, 2, "name", False)) == (
        "0",
        "1[]",
    )
    assert "-J 1-5%2 " in (site.place / "qsub.calls").read_text()


def test_an_array_that_stays_in_a_routing_queue_is_taken_back(site):
    scheduler = site.scheduler("pbs")
    site.replay("qsub-route-array-too-large")
    site.replay_queue("stuck")
    site.replay("qstat-Q", "-Q")
    site.answer("qdel", "")
    with pytest.raises(SchedulerError, match="routing queue"):
        scheduler.submit(b"", 5, 2, "name", False)
    assert (site.place / "qdel.calls").read_text() == "11[]\n"
    assert [job.state for job in scheduler.list_jobs()] == ["stuck"] * 5, "had qdel failed"


def test_an_array_that_pbs_holds_after_failed_launches_counts_as_stalled_with_its_reason(site):
    drive(site.place / "r", lambda: True)
    write_launch(Folder(site.place / "r"), site.scheduler("pbs").launch)
    site.answer("qsub", "")
    site.replay("qstat-t-w-s-u-failed-launch", "*-t*", ["launch"])
    site.replay("qstat-u-failed-launch", "-u*", ["launch"])
    status = labsgrid.status(site.place / "r")
    assert status.state == "stopped" and "too many failed attempts" in status.notes[0]


def test_a_job_that_a_routing_queue_drops_is_missed(site):
    scheduler = site.scheduler("pbs")
    site.replay("qsub-walltime-too-long-routed")
    site.replay("qstat-u-empty")
    with pytest.raises(SchedulerError, match=r"took job 14 and dropped it.*'walltime'"):
        scheduler.confirm([scheduler.submit(b"", 1, 1, "name", False)])


@pytest.mark.parametrize(
    ("words", "passes"),
    [("qsub-max-queued-array", True), ("qsub-server-down", True), ("qsub-unknown-queue", False)],
)
def test_at_the_start_a_passing_refusal_is_told_from_bad_input(site, words, passes):
    site.replay(words)
    with pytest.raises(SchedulerError, match="qsub: ") as raised:
        site.scheduler("pbs").submit(b"", 1, 1, "name", False)
    assert raised.value.is_known_to_pass == passes


def test_torque_as_its_manual_lays_it_out(site):
    scheduler = site.scheduler("pbs", dialect="torque")
    row = "{}.server.example.org  user  batch  {}  --  1  1  1000mb  04:00:00 {}       --\n".format
    full = [row(f"9[{index}]", f"{site.name}-{index}", letter) for index, letter in enumerate("CRQQ", 1)]
    site.answer("qstat", "".join(full), pattern="*-t*")
    site.answer("qstat", row("9[]", site.name, "R") + row("10", "lw00000000", "Q"))
    assert [(job.id, job.state, job.walltime_s) for job in scheduler.list_jobs()] == [
        ("9[2]", "running", 4 * 3600),
        ("9[3]", "queued", None),
        ("9[4]", "queued", None),
    ]


BANNER = "\x1b[31m2026 was a good year\x1b[0m\r\n12 nodes are down|see the news|PENDING|\n"


def test_slurm_is_read_whatever_a_wrapper_prints_around_it(site):
    scheduler = site.scheduler("slurm")
    rows = {
        "7_1|{}|RUNNING|1-02:00:00|n1|||None": "running",
        "7_2|{}|PENDING|4:00:00||||user env retrieval failed requeued held": "stuck",
        "7_3|{}|PENDING|4:00:00||||JobHeldAdmin": "blocked",
        "7_4|{}|PENDING|4:00:00||||JobArrayTaskLimit": "queued",
        "7_5|{}|FAILED|4:00:00|n2|||NonZeroExitCode": "failed",
        "8|{}|SOME_NEW_STATE|UNLIMITED||||QOSMaxWallDurationPerJobLimit": "blocked",
        "9_1|{}|PENDING|4:00:00||||AssocGrpCPUMinutesLimit": "blocked",
        "9_2|{}|PENDING|4:00:00||||None": "blocked",
        "10|{}|PENDING|4:00:00||||AssocGrpCPURunMinutesLimit": "queued",
    }
    site.answer("squeue", BANNER + "".join(f"<job|{row.format(site.name)}|job>\r\n" for row in rows) + BANNER)
    listing = scheduler.list_jobs()
    assert [job.state for job in listing] == list(rows.values())
    assert [job.id for job in listing if job.can_never_start] == ["8"]
    assert (listing[0].walltime_s, listing[4].host) == (26 * 3600, "n2")
    site.answer("sbatch", f"{BANNER}Submitted batch job 41 on cluster far\n300 core-hours are left\n")
    assert scheduler.submit(b"", 1, 1, "name", False) == "41"
    site.answer("sbatch", BANNER)
    with pytest.raises(SchedulerError, match="named no job"):
        scheduler.submit(b"", 1, 1, "name", False)


@pytest.mark.parametrize(
    ("kind", "command", "line"),
    [
        ("slurm", "squeue", "  7_1 main {} me R 0:01 1 n1"),
        ("pbs", "qstat", "7.server me workq {} 00:01 Running"),
    ],
)
def test_a_job_in_a_layout_that_cannot_be_read_does_not_pass_for_none(site, kind, command, line):
    scheduler = site.scheduler(kind)
    site.answer(command, line.format(site.name) + "\n")
    with pytest.raises(SchedulerError, match="could not be read"):
        scheduler.list_jobs()


def test_no_variable_overrides_the_profile_and_its_destination_reaches_every_command(site, monkeypatch):
    for name in (
        "SBATCH_QOS",
        "SBATCH_ACCOUNT",
        "SBATCH_ARRAY_INX",
        "SLURM_CLUSTERS",
        "SQUEUE_STATES",
        "PBS_DPREFIX",
    ):
        monkeypatch.setenv(name, "theirs")
    site.answer("squeue", "")
    site.scheduler("slurm", directives=("-q long", "-M far")).list_jobs()
    given = site.environment_of("squeue")
    assert [name for name, value in given.items() if value == "theirs"] == ["SBATCH_ACCOUNT"]
    assert given["SLURM_CLUSTERS"] == "far"
    site.answer("qstat", "")
    site.scheduler("pbs", queue="long@far").list_jobs()
    assert site.environment_of("qstat")["PBS_SERVER"] == "far"


@pytest.mark.parametrize(
    ("words", "ours", "state", "said"),
    [
        ("qstat-server-down", [], "unknown", "does not answer.*Connection refused"),
        (None, ["never"], "failed", r"3 jobs can never start \(Can Never Run: .*ncpus.*'cores'"),
        (None, ["stopped"], "queued", "Queue not started"),
        (None, ["held"], "queued", "4 jobs are held"),
        (None, [], "stopped", "No job is left"),
    ],
)
@pytest.mark.filterwarnings("ignore:4 jobs are held")
def test_status_gives_the_schedulers_reason(site, words, ours, state, said):
    drive(site.place / "r", lambda: True)
    write_launch(Folder(site.place / "r"), site.scheduler("pbs").launch)
    site.answer("qsub", "")
    site.replay(words) if words else site.replay_queue(*ours)
    status = labsgrid.status(site.place / "r")
    assert status.state == state and re.search(said, f"{status.notes} {status.error} {status.jobs}")
    if state in ("unknown", "queued"):
        assert labsgrid.resume(site.place / "r", if_stalled=True) == status
        assert not (site.place / "qsub.calls").exists()


def test_resume_tells_of_a_hold_once_a_day_and_does_not_slip_past_it(site):
    drive(site.place / "r", lambda: True)
    write_launch(Folder(site.place / "r"), site.scheduler("pbs", notify=f"cat >>{site.place}/told").launch)
    site.answer("qsub", "")
    site.replay_queue("held")
    for _ in range(2):
        with pytest.warns(labsgrid.LabsgridWarning, match="4 jobs are held"):
            assert labsgrid.resume(site.place / "r", if_stalled=True).blocked
    assert (site.place / "told").read_text().count("are held") == 1
    assert not (site.place / "qsub.calls").exists()


@pytest.mark.parametrize(
    ("node", "processors", "keys", "profile", "cores", "said"),
    [
        ("128|2|32", 2, {}, {}, 1, None),
        ("128|2|32", 128, {}, {}, 64, "bills 64 cores for a job that asks for 1.*search on 64"),
        ("64|2|32", 64, {}, {"memory": "2600MB"}, 10, "billed for 64 cores, and search on 10"),
        ("64|2|32", 64, {"seeds": 3}, {}, 64, "billed for 64 cores, and search on 3"),
        ("64|2|32", 8, {}, {"directives": "-c 8"}, 1, "billed for 8 cores, and search on 1"),
        ("128|2|32", 16, {}, {"cores": 16}, 16, "16 searches would share 8 cores"),
    ],
)
def test_plan_says_what_a_job_is_billed_for(site, node, processors, keys, profile, cores, said):
    site.answer(
        "sbatch", f"sbatch: Job 1 to start at 1 using {processors} processors on nodes n1 in partition p"
    )
    site.answer("sinfo", f"<{node}>")
    spec = {"solver": "lssOrel", "L": 21, "seeds": 100, "t_lmt": 1} | keys
    plan = labsgrid.plan(spec | {"cluster": {"kind": "slurm", "jobs": 1} | profile}, out=site.place / "r")
    notes = " ".join(note for note in plan.notes if re.search("bill(s|ed)|would share", note))
    assert plan.cores_at_once == cores and f"--threads {cores} " in plan.job_script
    assert re.search(said, notes) if said else not notes


def test_the_job_script_can_be_made_in_any_thread_and_leaves_ctrl_c_alone(tmp_path):
    code = (
        "import signal, labsgrid; from concurrent.futures import ThreadPoolExecutor\n"
        "spec = {'solver': 'lssOrel', 'L': 9, 'seeds': 1, 't_lmt': 1, 'cluster': {'kind': 'pbs'}}\n"
        "ThreadPoolExecutor().submit(labsgrid.plan, spec).result()\n"
        "assert signal.getsignal(signal.SIGINT) is signal.default_int_handler"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
