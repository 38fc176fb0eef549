"""Campaigns on the real one-node SLURM of tools/slurm-sandbox. They fail without it; they never skip."""

import json
import os
import shutil
import signal

import pytest

import labsgrid
from labsgrid.store.facts import read_facts
from labsgrid.store.folder import Folder
from tests.cluster.campaigns import ENDLESS, PACED, QUICK, half_by_hand, shell
from tests.commands import assert_as_if_unbroken, cli, cli_json, rows, start, wait_for, wait_for_search

pytestmark = [pytest.mark.slurm, pytest.mark.timeout(600)]


@pytest.fixture(scope="module", autouse=True)
def sandbox():
    assert "sandbox" in shell("scontrol", "show", "config").split("ClusterName")[1].splitlines()[0]


def test_a_run_outlasts_the_walltime_of_its_job_and_the_user_hears_of_the_end(campaign, tmp_path):
    notify = f'{{ echo "$LABSGRID_EVENT"; cat; }} >>{tmp_path}/told'
    one = campaign(PACED | {"seeds": 1, "t_lmt": "55s"}, walltime="1m", notify=notify)
    cli("submit", *one.arguments, env=one.env)
    assert one.wait_for_end().state == "finished"
    (row,) = rows(one.out)
    assert row["isCensored"] and row["attempts"] >= 2 and 55 <= row["wallclock"] < 56
    assert "the walltime is near" in one.logs()
    told = f"finished\n{one.out}: the campaign has finished: 1 of 1 tasks are done.\n"
    assert (tmp_path / "told").read_text() == told
    assert_as_if_unbroken([row])


@pytest.mark.parametrize(
    ("how", "checkpoint_every_s", "most_lost_s"), [("scancel", 3600, 0), ("kill", 1, 1.3)]
)
def test_a_warned_stop_loses_nothing_and_an_unwarned_one_little(
    campaign, how, checkpoint_every_s, most_lost_s
):
    one = campaign({**ENDLESS, "seeds": 1, "checkpoint_every": checkpoint_every_s})
    driver = start("run", *one.arguments)
    wait_for(lambda: wait_for_search(one.out).core_hours_used * 3600 > 3)
    (job,) = one.jobs("R")
    driver.suspend()  # so that no other job takes the run over before we have looked
    seen_s = labsgrid.status(one.out).core_hours_used * 3600
    shell("scancel", *(["--full", "--signal=KILL"] * (how == "kill")), job)
    wait_for(lambda: job not in one.jobs())
    driver.kill()
    driver.communicate()
    assert labsgrid.status(one.out).core_hours_used * 3600 >= seen_s - most_lost_s


@pytest.mark.parametrize("fate", ["scancel", "suspend"])
def test_the_next_driver_adopts_the_runs_of_the_other_jobs(campaign, fate):
    one = campaign(PACED | {"seeds": 4, "probe_lmt": 1e8}, cores=2)
    submitted = cli_json("submit", *one.arguments, env=one.env)
    assert submitted["done"] == 0 and submitted["state"] in ("queued", "running")
    one.spec.unlink()
    before = {run.seed: run.worker for run in wait_for_search(one.out, runs=4).runs}
    driver = one.driver_job()
    shell("scancel", driver) if fate == "scancel" else shell("scontrol", "suspend", driver)
    wait_for(lambda: one.driver_job() != driver)
    if fate == "suspend":
        shell("scontrol", "resume", driver)
    wait_for_search(one.out, runs=4)
    assert len(one.jobs("R")) == 2
    one.brake.unlink()
    assert cli_json("status", one.out, "--watch")["state"] == one.wait_for_end().state == "finished"
    kept = [(row["attempts"], row["jobId"]) for row in rows(one.out) if before[row["seed"]] != driver]
    assert kept == [(1, job) for job in before.values() if job != driver]
    assert_as_if_unbroken(rows(one.out))


def test_the_driver_tops_up_a_supply_that_a_submit_limit_keeps_short(campaign):
    one = campaign(PACED | {"seeds": 1, "probe_lmt": 1e8})
    limit = """count=1; [[ $* =~ --array=1-([0-9]+) ]] && count=${BASH_REMATCH[1]}
[[ $* =~ --job-name=l.([a-z0-9]+) ]] &&
    (($(squeue -h -r -t PD,R -n "lw${BASH_REMATCH[1]},ls${BASH_REMATCH[1]}" | wc -l) + count > 2)) &&
    { echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1; }"""
    one.stand_in("sbatch", limit)
    cli("submit", *one.arguments, env=one.env)
    for _ in range(3):
        (job,) = wait_for(lambda: len(one.jobs("PD")) == 1 and one.jobs("R"))
        wait_for(lambda: wait_for_search(one.out).runs[0].worker == job)  # noqa: B023
        shell("scancel", job)
        wait_for(lambda: job not in one.jobs())  # noqa: B023
    one.brake.unlink()
    assert one.wait_for_end().state == "finished"
    assert_as_if_unbroken(rows(one.out))


def test_cancel_touches_only_this_campaign_and_resume_submits_again(campaign):
    one, other = (campaign(PACED | {"seeds": 1, "t_lmt": "1h"}) for _ in range(2))
    for each in (one, other):
        cli("submit", *each.arguments, env=each.env)
    for each in (one, other):
        wait_for_search(each.out)
    others_jobs = other.jobs()
    labsgrid.cancel(
        shutil.copytree(other.out, other.out.with_name("copy"), ignore=shutil.ignore_patterns(".*"))
    )
    cancelled = cli_json("cancel", one.out)
    assert (cancelled["state"], len(cancelled["runs"]), one.jobs()) == ("cancelled", 1, [])
    for each in (one, other):
        assert cli("resume", each.out, "--if-stalled").stdout == ""
    assert (one.jobs(), other.jobs()) == ([], others_jobs)

    shell("scancel", *other.jobs("PD"), *other.jobs("R"))
    assert "No job is left" in other.wait_for_end().notes[0]
    cli("resume", other.out, "--if-stalled", env=other.env)
    cli("resume", one.out, env=one.env)
    assert wait_for_search(other.out).state == "running"
    assert wait_for_search(one.out).runs[0].share_of_limit >= cancelled["runs"][0]["share_of_limit"]


def test_jobs_search_on_when_a_foreground_driver_is_killed_and_resume_clears_them(campaign):
    one = campaign(PACED | {"seeds": 2, "probe_lmt": 1e8})
    driver = start("run", *one.arguments, env=one.env)
    wait_for_search(one.out, runs=2)
    driver.kill()
    driver.communicate()
    leftovers, status = one.jobs("R"), labsgrid.status(one.out)
    assert status.state == "stopped" and "go on" in status.notes[0]
    wait_for(lambda: labsgrid.status(one.out).core_hours_used > status.core_hours_used + 4 / 3600)
    cli("resume", one.out)
    assert len(leftovers) == 2 and one.jobs() == []
    assert len(rows(one.out)) == 2 and not {row["jobId"] for row in rows(one.out)} & set(leftovers)


def test_a_campaign_of_version_0_1_is_carried_on_by_resume(campaign):
    one = campaign(QUICK, directives=["--hold"])
    cli("submit", *one.arguments)
    shell("scancel", *one.jobs())
    launch, manifest = (json.loads((one.out / name).read_text()) for name in ("launch.json", "campaign.json"))
    old_launch = {key: launch[key] for key in ("command", "kind", "folder", "workdir")}
    (one.out / "launch.json").write_text(json.dumps(old_launch | {"driver_job": "7", "barren_drivers": 1}))
    manifest["spec"]["cluster"] |= {"directives": [], "driver_queue": "long", "driver_walltime_s": 6e5}
    (one.out / "campaign.json").write_text(json.dumps(manifest))
    names = [f"l{role}{one.job_name[2:]}" for role in "dw"]
    for name in names:
        shell("sbatch", "--hold", "-J", name, "-o", "/dev/null", "--wrap", "true")
    assert labsgrid.status(one.out).state == "stopped"
    cli("resume", one.out)
    assert one.wait_for_end().state == "finished" and not shell("squeue", "-h", "-n", ",".join(names))


@pytest.mark.parametrize(("dialect", "command"), [("pro", "run"), ("torque", "submit")])
def test_a_campaign_through_qsub(campaign, dialect, command):
    one = campaign(QUICK, kind="pbs", dialect=dialect, cores=2, queue="main")
    cli(command, *one.arguments)
    assert one.wait_for_end().state == "finished"
    assert len(rows(one.out)) == 6 and all(row["jobId"] for row in rows(one.out))
    assert_as_if_unbroken(rows(one.out))


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
@pytest.mark.parametrize(("walltime", "limit"), [("30h", "1-06:00:00"), ("4d", "4-00:00:00")])
def test_walltimes_reach_the_scheduler_unchanged(campaign, kind, walltime, limit):
    one = campaign(ENDLESS, kind=kind, walltime=walltime)
    labsgrid.submit(one.spec, cluster=one.profile, out=one.out)
    assert set(one.jobs(column="%l")) == {limit}


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_bad_partition_is_refused_in_the_schedulers_words(campaign, kind, command):
    one = campaign(QUICK, kind=kind, queue="nowhere")
    assert "invalid partition" in cli(command, *one.arguments, exit_code=1, timeout=120).stderr


def test_a_broken_prologue_is_named(campaign, tmp_path):
    profile = {
        "prologue": ["no-such-module load python"],
        "notify": f"echo $LABSGRID_EVENT >>{tmp_path}/told",
    }
    ran, submitted = (campaign(QUICK, **profile) for _ in range(2))
    cli("submit", *submitted.arguments)
    for message in (
        cli("run", *ran.arguments, exit_code=1, timeout=120).stderr,
        submitted.wait_for_end(120).error,
    ):
        assert "the prologue failed" in message and "no-such-module: command not found" in message
    assert ran.jobs() == [] and set((tmp_path / "told").read_text().split()) == {"failed"}


def test_workers_that_cannot_reach_the_driver_are_named(campaign):
    # Each job moves into a network namespace of its own, with nothing but its own loopback.
    isolate = (
        '[ -n "$ALONE" ] || ALONE=1 exec unshare --net bash -c \'ip link set lo up; exec bash "$0"\' "$0"'
    )
    one = campaign(QUICK, jobs=1, prologue=[isolate])
    message = cli("run", *one.arguments, exit_code=1, timeout=200).stderr
    assert "cannot reach the driver" in message and "'interface'" in message and one.jobs() == []


def test_a_folder_whose_name_is_no_text(campaign):
    one = campaign(QUICK)
    one.out = one.place / os.fsdecode(b"caf\xe9 %j\\\r\n#SBATCH --hold")
    cli_json("submit", *one.arguments[:3], "--out", one.out)
    assert one.wait_for_end().state == "finished" and "all work is saved" in one.logs()


def test_a_worker_that_is_killed_starts_again_in_its_job(campaign):
    one = campaign(PACED | {"seeds": 1, "probe_lmt": 1e8})
    cli("submit", *one.arguments, env=one.env)
    job = wait_for_search(one.out).runs[0].worker
    one.processes_of(job)[0].send_signal(signal.SIGKILL)
    wait_for(lambda: "exit code 137" in one.logs())
    assert any("its worker was killed" in fact.error for fact in read_facts(Folder(one.out)))
    one.brake.unlink()
    assert one.wait_for_end().state == "finished" and [row["jobId"] for row in rows(one.out)] == [job]


COUNTING = """\
exec 9>>"{place}/calls"; flock 9; echo "${{0##*/}}" >&9; call=$(wc -l <"{place}/calls"); exec 9>&-
((call == {nth})) && date -d '+{lasting_s} seconds' +%s >"{place}/until"
if ((call == {nth})) || {{ [ -f "{place}/until" ] && (($(date +%s) < $(cat "{place}/until"))); }}; then
    [ -z "$SLURM_JOB_ID$IN_JOB" ] && (({lasting_s})) && words='Socket timed out' || words='Error 0x7f'
    echo "${{0##*/}}: error: $words" >&2; exit 1
fi"""
MOST_COMMANDS = 22


@pytest.mark.parametrize(
    ("nth", "lasting_s"), half_by_hand(range(1, MOST_COMMANDS + 1), [0, 5], pytest.mark.slurm)
)
def test_the_nth_scheduler_command_fails_once_or_for_a_while(campaign, nth, lasting_s):
    """In words that labsgrid does not know, except that `submit` takes those for bad input if they last."""
    one = campaign(
        {"solver": "lssOrel", "L": [21, 127], "seeds": 1, "probe_lmt": 1e6},
        jobs=1,
        prologue=["export IN_JOB=1"],
    )
    for command in ("sbatch", "squeue", "scancel", "scontrol"):
        one.stand_in(command, COUNTING.format(place=one.place, nth=nth, lasting_s=lasting_s))
    cli("submit", *one.arguments, env=one.env)
    assert one.wait_for_end().state == "finished" and len(rows(one.out)) == 2
    assert_as_if_unbroken(rows(one.out))
    if nth == MOST_COMMANDS:
        assert not (one.place / "until").exists(), "some commands are left untried: raise MOST_COMMANDS"
