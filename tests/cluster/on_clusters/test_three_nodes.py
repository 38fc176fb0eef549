"""Campaigns across the three nodes of tools/slurm-cluster, each with a network of its own."""

import contextlib
import os
import random
import re
import subprocess
import tempfile
import threading
import time
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path

import psutil
import pytest

import labsgrid
from labsgrid.cluster.verdicts import judge
from labsgrid.store.facts import read_facts
from labsgrid.store.folder import Folder
from tests.cluster.campaigns import PACED, Campaign, shell
from tests.commands import COMMAND, SKEW_OPTIMA, assert_as_if_unbroken, rows, wait_for, wait_for_search

TOOL = Path(__file__).parents[3] / "tools/slurm-cluster"
NODES = ("node1", "node2", "node3")


class Site:
    """The cluster, with a small disk for the results and one campaign."""

    def __init__(self, place):
        self.place, self.disk = place / "slurm", place / "disk"

    def tool(self, action, *arguments):
        return shell(TOOL, action, self.place, *arguments)

    def on(self, host, *command):
        return self.tool("on", host, *command)

    def submit(self, keys, *settings, **cluster):
        self.campaign = Campaign(self.place.with_name("study"), keys, interface=None, **cluster)
        self.out = self.campaign.out = self.disk / "results"
        arguments = (*self.campaign.arguments[:3], "--out", self.out)
        self.on(
            "login",
            "env",
            f"LABSGRID_TEST_BRAKE={self.campaign.brake}",
            *settings,
            *COMMAND,
            "submit",
            *arguments,
        )

    def jobs(self, states="R"):
        """Each job's node, by its id."""
        listing = self.on("login", "squeue", "-h", "-r", "-t", states, "-o", "%i|%N")
        return dict(line.split("|") for line in listing.split())

    def finish(self, runs):
        self.campaign.brake.unlink()
        wait_for(lambda: not self.jobs("PD,R,S"), 600)
        records = rows(self.out)
        assert labsgrid.verify(self.out).problems == () and (self.out / "ended").read_text() == ""
        assert len(records) == len({(row["L"], row["seed"]) for row in records}) == runs
        assert_as_if_unbroken(records)
        return records


@pytest.fixture
def site(request):
    """Its nodes have two CPUs each, unless the test asks for another number."""
    with tempfile.TemporaryDirectory(prefix="labsgrid-") as place:  # SLURM needs a short path
        site = Site(Path(place))
        site.disk.mkdir()
        shell("mount", "-t", "tmpfs", "-o", "size=64m", "none", site.disk)
        try:
            subprocess.run(
                [TOOL, "up", site.place],
                env=os.environ | {"SANDBOX_CPUS": str(getattr(request, "param", 2))},
                check=True,
            )
            yield site
        finally:
            site.tool("down")
            shell("umount", "--lazy", site.disk)


def wait_for_runs_on(site, count):
    """From the snapshot alone, since the scheduler cannot be asked from outside."""

    def workers():
        status = wait_for_search(site.out, count)
        return {run.seed: run.worker for run in status.runs if run.worker}

    return wait_for(workers)


@pytest.fixture(autouse=True)
def no_scheduler_out_here(monkeypatch):
    monkeypatch.setattr("labsgrid.cluster.status.query.scheduler_with_jobs", lambda *_: None)


@pytest.mark.slurm
def test_jobs_keep_their_runs_when_the_drivers_node_is_cut_off(site):
    site.submit(PACED | {"seeds": 3, "probe_lmt": 1e8}, jobs=3, directives=["--cpus-per-task=2"])
    before = wait_for_runs_on(site, 3)
    driver = site.campaign.driver_job()
    node = site.jobs()[driver]
    site.tool("cut", node)
    wait_for(lambda: site.campaign.driver_job() != driver)
    site.tool("mend", node)
    wait_for_runs_on(site, 3)
    records = site.finish(3)
    untouched = [row for row in records if before[row["seed"]] != driver]
    assert [(row["attempts"], row["jobId"]) for row in untouched] == [
        (1, before[row["seed"]]) for row in untouched
    ]
    assert len({row["host"] for row in untouched}) == 2


@pytest.mark.slurm
def test_a_campaign_with_a_budget_ends_on_it_through_kills(site):
    """The brake stays on, so the runs sleep through a budget on the wall clock."""
    site.submit(
        PACED | {"L": [5, 127], "seeds": 4, "budget": "120s", "stop": {"settled": 3}}, jobs=3, cores=2
    )
    for signal in (["--full", "--signal=KILL"], []):
        used_h = labsgrid.status(site.out).budget_hours_used
        wait_for(lambda used_h=used_h: labsgrid.status(site.out).budget_hours_used > used_h + 10 / 3600)
        site.on("login", "scancel", *signal, site.campaign.driver_job())
    wait_for(lambda: not site.jobs("PD,R,S"), 600)
    status, records = labsgrid.status(site.out), rows(site.out)
    assert (status.state, [one.state for one in status.best]) == ("finished", ["settled", "out of budget"])
    last = {(row["L"], row["seed"]): row for row in sorted(records, key=lambda row: row["t_lmt"])}
    assert sum(row["wallclock"] for row in last.values()) == pytest.approx(120, rel=0.05)
    assert set(Counter((row["L"], row["t_lmt"]) for row in records).values()) == {4}
    assert labsgrid.verify(site.out).problems == () and len({row["jobId"] for row in records}) > 1
    assert_as_if_unbroken([row for row in last.values() if row["L"] == 127])


@pytest.mark.slurm
def test_a_proof_gives_the_same_answer_through_kills(site, tmp_path):
    keys = {"solvers": "exact", "L": 101}
    site.submit(keys | {"checkpoint_every": "0.2s"}, jobs=3, directives=["--cpus-per-task=2"])
    for signal in (["--full", "--signal=KILL"], [], ["--full", "--signal=KILL"]):
        since_s = time.time()
        wait_for(lambda since_s=since_s: saved_since(site.out, since_s))
        killed = site.jobs().keys()
        site.on("login", "scancel", *signal, *killed)
        wait_for(lambda killed=killed: not killed & site.jobs("R,CG").keys())
    wait_for(lambda: not site.jobs("PD,R,S"), 600)
    records = rows(site.out)
    assert labsgrid.verify(site.out).problems == () and len({row["host"] for row in records}) > 1
    resumed = [row["seed"] for row in records if row["attempts"] > 1]
    assert resumed
    labsgrid.run(keys | {"part": resumed[:3]}, out=tmp_path / "calm", workers=1)
    proof = labsgrid.best([site.out, tmp_path / "calm"])[0].proof
    assert (proof.energy, proof.solutions, proof.partsRerun) == (*SKEW_OPTIMA[101], len(resumed[:3]))


def saved_since(folder, since_s):
    with contextlib.suppress(FileNotFoundError):
        return any(path.stat().st_mtime > since_s for path in folder.glob("checkpoints/*.checkpoint"))


@pytest.mark.slurm
def test_a_node_that_lacks_the_folder_does_not_eat_the_supply(site):
    site.on("node1", "mount", "-t", "tmpfs", "none", site.disk)
    site.submit(PACED | {"seeds": 2, "probe_lmt": 1e7}, jobs=1)
    assert "node1" not in {row["host"] for row in site.finish(2)}
    assert (site.place / "slurmctld.log").read_text().count("WEXITSTATUS 1") == 1


@pytest.mark.slurm
def test_a_folder_that_no_node_shares_is_named(site):
    for node in NODES:
        site.on(node, "mount", "-t", "tmpfs", "none", site.disk)
    site.submit(PACED | {"seeds": 1, "probe_lmt": 1e7}, jobs=1, startup_timeout="5s")
    wait_for(lambda: "has left no log" in site.on("login", *COMMAND, "status", site.out), every_s=2)
    with pytest.raises(subprocess.CalledProcessError) as failure:
        site.on("login", *COMMAND, "run", *site.campaign.arguments[:3], "--out", site.out)
    assert "has left no log" in failure.value.stderr


@pytest.mark.slurm
def test_jobs_are_shortened_to_fit_before_maintenance_and_save_in_time(site):
    window = ("starttime=now+165", "duration=60", "user=root", "flags=maint", f"nodes={','.join(NODES)}")
    site.on("login", "scontrol", "create", "reservation", *window)
    site.submit(PACED | {"seeds": 1, "t_lmt": "1h", "checkpoint_every": "1h"}, jobs=1, walltime="4h")
    wait_for(lambda: "the walltime is near" in site.campaign.logs())
    wait_for(lambda: not site.jobs())
    assert labsgrid.status(site.out).core_hours_used * 3600 > 15
    assert "4:00:00" in site.on("login", "squeue", "-h", "-o", "%l"), "the jobs after the window are whole"


class Faults:
    """Each lasting one is undone by a timer, so that they overlap."""

    def __init__(self, site, chance):
        self.site, self.chance = site, chance
        self.made, self.lasting = Counter(), {}

    def make_one(self):
        kinds = [
            "kill",
            "kill search",
            "kill driver",
            "kill job",
            "cancel",
            "cancel queued",
            "suspend",
            "cut",
            "drain",
        ]
        kind = self.chance.choices([*kinds, "controller", "disk"], [3, 2, 2, 3, 3, 1, 3, 2, 2, 1, 1])[0]
        self.lasting = {key: timer for key, timer in self.lasting.items() if timer.is_alive()}
        with contextlib.suppress(subprocess.CalledProcessError, psutil.Error, IndexError):
            self.made[kind] += self._make(kind) is not False

    def _make(self, kind):
        site, choose = self.site, self.chance.choice
        node = choose(NODES)
        if kind == "disk":
            return self._for_a_while("disk", self._fill, (site.disk / "ballast").unlink)
        if kind == "cut":
            return self._for_a_while(
                node, lambda: site.tool("cut", node), lambda: site.tool("mend", node), 45
            )
        if "controller" in self.lasting:
            return False
        if kind == "controller":
            actions = [lambda word=word: site.tool(f"{word}-controller") for word in ("stop", "start")]
            return self._for_a_while(kind, *actions)
        if kind == "drain":
            drain = ("update", f"node={node}", "state=drain", "reason=test")
            return self._control_for_a_while(
                f"drain {node}", drain, ("update", f"node={node}", "state=undrain")
            )
        job = choose(sorted(site.jobs("PD" if kind == "cancel queued" else "R")))
        if kind == "suspend":
            return self._control_for_a_while(job, ("suspend", job), ("resume", job))
        if kind in ("kill", "kill search"):
            processes = site.campaign.processes_of(job)
            return (processes[0] if kind == "kill" else choose(processes[1:])).kill()
        if kind == "kill driver":
            return choose(
                [one for job in site.jobs() for one in site.campaign.processes_of(job, "driver")]
            ).kill()
        return site.on("login", "scancel", *(["--full", "--signal=KILL"] * (kind == "kill job")), job)

    def _fill(self):
        with contextlib.suppress(OSError), (self.site.disk / "ballast").open("wb", buffering=0) as ballast:
            while True:
                ballast.write(bytes(4096))

    def _control_for_a_while(self, key, do, undo):
        def undo_when_possible():
            while "Unable to contact" in self._control(undo).stderr:
                time.sleep(1)

        return self._for_a_while(key, lambda: self._control(do).check_returncode(), undo_when_possible, 45)

    def _control(self, words):
        command = [TOOL, "on", self.site.place, "login", "scontrol", *words]
        return subprocess.run(command, capture_output=True, text=True)

    def _for_a_while(self, key, do, undo, longest_s=15):
        if key in self.lasting:
            return False
        do()
        self.lasting[key] = threading.Timer(self.chance.uniform(2, longest_s), undo)
        self.lasting[key].start()
        return True


@pytest.mark.timeout(7200)
@pytest.mark.parametrize("site", [4], indirect=True)
@pytest.mark.parametrize(
    "count", [pytest.param(15, marks=pytest.mark.slurm), pytest.param(1000, marks=pytest.mark.soak)]
)
def test_random_faults_change_no_result_and_only_the_guilty_are_blamed(site, count):
    """Seed 2 crashes at L=127. node1 ends every third job at once, and every run raises in the others."""
    seeds = 10 + count // 10
    bad_start = labsgrid.solve(127, solver=PACED["solver"], seed=2, probe_lmt=1)["coordInit"]
    eats = site.place / "eats.sh"
    eats.write_text("[[ ${SLURMD_NODENAME:-} != node1 ]] || ((SLURM_JOB_ID % 3)) || exit 1")
    settings = ("LABSGRID_TEST_BAD_NODE=node1", f"LABSGRID_TEST_BAD_START={bad_start}", f"BASH_ENV={eats}")
    keys = PACED | {"L": [45, 127], "seeds": seeds, "probe_lmt": 2e7, "target": "best_known"}
    site.submit(keys, *settings, jobs=4, cores=2, walltime="5m")
    faults = Faults(site, random.Random(count))
    try:
        wait_for_search(site.out)
        # Under load, the random faults may end every try before its first checkpoint.
        wait_for(lambda: any(site.out.glob("checkpoints/*-L127-*.checkpoint")))
        site.on("login", "scancel", *site.jobs())
        while faults.made.total() < count:
            faults.make_one()
            time.sleep(faults.chance.uniform(0, 4))
            assert not (site.out / "ended").exists(), "the work must outlast the faults"
            if "controller" not in faults.lasting:
                with contextlib.suppress(subprocess.CalledProcessError):
                    assert len(site.jobs()) <= 4 + 1, "the spare job may run beside the others for a moment"
        for timer in faults.lasting.values():
            timer.join()
        records = site.finish(2 * seeds - 1)
    finally:
        for timer in faults.lasting.values():
            timer.cancel()
    assert all(row["cntProbe"] >= 2e7 for row in records if row["isCensored"])
    assert max(row["attempts"] for row in records) > 1 and "node1" not in {row["host"] for row in records}
    status = labsgrid.status(site.out)
    assert [(failure.L, failure.seed) for failure in status.failures] == [(127, 2)]
    facts = sorted(read_facts(Folder(site.out)), key=lambda fact: fact.at_s)
    ever = [judge(facts[:end]) for end in range(1, len(facts) + 1)]
    avoided, bad = ({host for one in ever for host, _ in getattr(one, name)} for name in ("avoided", "bad"))
    assert avoided <= {"node1"} and (count < 1000 or bad == {"node1"})
    print(
        f"\n{dict(faults.made)}\n{Counter(fact.event for fact in facts)}; avoided {avoided}, bad {bad}; "
        f"searched for {status.core_hours_used:.2f} of {status.core_hours_held:.2f} core-hours held"
    )


@pytest.mark.soak
@pytest.mark.timeout(1200)
def test_the_spare_job_outlives_a_node_that_eats_the_supply_while_no_driver_lives(site):
    eats = site.place / "eats.sh"
    eats.write_text("[[ ${SLURMD_NODENAME:-} != node1 ]] || exit 1")
    site.on("login", "scontrol", "update", "NodeName=node1", "State=DRAIN", "Reason=test")
    site.submit(PACED | {"seeds": 1, "t_lmt": "150s"}, f"BASH_ENV={eats}", jobs=1, walltime="1m")
    wait_for_search(site.out)
    site.on("login", "scontrol", "update", "NodeName=node1", "State=RESUME")
    wait_for(lambda: not site.jobs("PD,R"), 1100, every_s=2)
    assert labsgrid.status(site.out).state == "finished"
    assert (site.place / "slurmctld.log").read_text().count("WEXITSTATUS 1") >= 9, "the rest of ten jobs"


@pytest.mark.soak
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("site", [16], indirect=True)
def test_a_campaign_with_a_long_tail_searches_for_most_of_what_it_holds(site):
    """With -s, it prints that share, by labsgrid's own account and by the controller's log.

    Of 32 runs on four jobs of eight cores, one in four goes on for five times as long as the others. The
    solver sleeps, so the share does not depend on the cores that this machine has.
    """
    targets = {length: labsgrid.energy("0" + "1" * (length - 1)) for length in range(20, 24)}
    keys = {"solver": "tests.faulty_solvers:Timed", "L": list(targets), "seeds": 8, "t_lmt": "1h"}
    site.submit(keys | {"target": targets}, jobs=4, cores=8, walltime="2h")
    wait_for(lambda: not site.jobs("PD,R,CG"), 1100, every_s=2)
    status, log = labsgrid.status(site.out), (site.place / "slurmctld.log").read_text()
    began, ended = (
        {
            job: datetime.fromisoformat(at)
            for at, job in re.findall(rf"\[(\S+)\] .*{words} JobId=(\d+_\d+)", log)
        }
        for words in ("(?:Allocate|Started)", "_job_complete:")
    )
    last = datetime.fromtimestamp((site.out / "ended").stat().st_mtime) + timedelta(seconds=2)
    billed_h = sum(8 * (ended.get(job, last) - at).total_seconds() for job, at in began.items()) / 3600
    print(
        f"\nsearched {status.core_hours_used:.3f}, held {status.core_hours_held:.3f}, billed {billed_h:.3f}"
    )
    assert status.state == "finished" and status.core_hours_held == pytest.approx(billed_h, rel=0.03)
    assert sum(row["attempts"] > 1 for row in rows(site.out)) >= 4, "the long runs have moved together"
