"""The job script under real bash, with stand-ins for Python and qdel."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest

from labsgrid import load_spec
from labsgrid.cluster.exit_codes import FAILED, OTHER_VERSION, TRY_LATER
from labsgrid.cluster.launch import new_launch
from labsgrid.cluster.schedulers import jobscript, scheduler_for
from labsgrid.cluster.status.causes import failed_start
from labsgrid.common import patience
from labsgrid.spec.profile import Profile
from labsgrid.store.facts import read_facts
from labsgrid.store.folder import Folder
from tests.commands import wait_for


class Job:
    def __init__(self, tmp_path, monkeypatch):
        self.tmp_path = tmp_path
        self.place = tmp_path / os.fsdecode(b"a b'c\"d $(touch pwned) `touch pwned` $HOME;#\r\n\xe9@PYTHON@")
        self.folder = Folder(self.place / "results")
        self.folder.make_subfolders()
        self.folder.untried_marker.mkdir()
        self.log = self.folder.log_of("job-77[3]")
        self.program(tmp_path / "qdel", f'echo "$@" >{tmp_path}/deleted')
        monkeypatch.setattr(sys, "executable", str(self.place / "python"))
        monkeypatch.setattr(patience, "SILENCE_S", 0)

    def program(self, path, lines):
        path.write_text(f"#!/bin/bash\n{lines}\n")
        path.chmod(0o755)

    def start(self, python="exit 0", **profile):
        self.program(self.place / "python", python)
        spec = load_spec(
            {"solver": "lssOrel", "L": 9, "seeds": 1, "t_lmt": 1, "cluster": {"kind": "pbs"} | profile}
        )
        scheduler = scheduler_for(new_launch(self.folder, "run", spec.cluster, self.place))
        (self.tmp_path / "job.sh").write_bytes(jobscript.job_script_bytes(spec, scheduler))
        settings = {"PBS_JOBID": "77[3].server", "PBS_O_PATH": f"{self.tmp_path}:{os.environ['PATH']}"}
        return subprocess.Popen(["bash", "job.sh"], cwd=self.tmp_path, env=os.environ | settings)

    @property
    def has_cancelled(self):
        return (self.tmp_path / "deleted").exists() and (self.tmp_path / "deleted").read_text() == "77[]\n"


@pytest.fixture
def job(tmp_path, monkeypatch):
    return Job(tmp_path, monkeypatch)


def test_paths_stay_text_in_any_bytes(job, tmp_path):
    assert job.start(f'printf "%s\\0" "$PWD" "$@" >{tmp_path}/said').wait() == 0
    said = os.fsdecode((tmp_path / "said").read_bytes()).split("\0")
    assert said[:7] == [
        str(job.place),
        "-P",
        "-m",
        "labsgrid.cluster.worker",
        str(job.folder.root),
        "--name",
        "77[3]",
    ]
    assert (tmp_path / "job.sh").read_bytes().isascii() and not list(tmp_path.rglob("pwned"))


@pytest.mark.parametrize(
    ("line", "said"), [("no-such-module load x", "command not found"), ("if then", "syntax error")]
)
def test_a_failing_prologue_ends_a_new_campaign_but_a_sourced_file_may_fail_inside(job, tmp_path, line, said):
    (tmp_path / "site.sh").write_text("false\ntrue\n")
    prologue = [f"source {shlex.quote(str(tmp_path / 'site.sh'))}", "echo past", line]
    assert job.start(prologue=prologue).wait() == 1 and job.has_cancelled
    message = failed_start(read_facts(job.folder))
    assert message.startswith("job 77[3] on ") and "past" in message and said in message


def test_a_start_that_hangs_is_ended(job):
    assert job.start(prologue="sleep 5", startup_timeout="1s").wait() == 1
    assert "'startup_timeout'" in failed_start(read_facts(job.folder))


@pytest.mark.parametrize(("has_any_job_worked", "code"), [(True, 1), (False, TRY_LATER)])
def test_otherwise_a_failing_job_keeps_its_place_and_tries_again(job, tmp_path, has_any_job_worked, code):
    if has_any_job_worked:
        job.folder.mark_as_tried()
    assert job.start(f"mkdir {tmp_path}/once && exit {code}; exit 0").wait() == 0
    assert len(read_facts(job.folder)) == 1 and not job.has_cancelled


@pytest.mark.parametrize(
    ("python", "event", "cause"),
    [
        (f"echo 'today labsgrid: cannot reach it'; exit {FAILED}", "error", "cannot reach it"),
        (f"echo 'today labsgrid: other version'; exit {OTHER_VERSION}", "version", "other version"),
        ("exec no-such-python", "error", "Python or labsgrid did not start"),
        ("kill -KILL $$", "lost", "its worker was killed"),
        ("ulimit -c 0; kill -ABRT $$", "error", "exit code 134, for a cause that only its log can tell"),
    ],
)
def test_a_try_that_fails_leaves_a_fact_with_its_cause_and_any_text(job, python, event, cause):
    job.log.write_text("labsgrid: of an earlier try\n")
    assert job.start(r"""printf 'a "b" \\n \t\351 %%s &\n'; """ + python).wait() == 1
    (fact,) = read_facts(job.folder)
    first, text = fact.error.splitlines()[:2]
    assert (fact.event, fact.job, fact.cores, text) == (event, "77[3]", 1, r'a "b" \n ?? %s &')
    assert cause in first


@pytest.mark.parametrize("is_spare", [False, True])
def test_where_no_job_sees_the_folder_the_spare_job_alone_tells_the_user(
    job, tmp_path, monkeypatch, is_spare
):
    launch = new_launch(job.folder, "run", Profile(), job.place)
    monkeypatch.setenv("PBS_JOBNAME", launch.spare_job_name if is_spare else launch.job_name)
    monkeypatch.setattr(patience, "TELL_S", 1)
    shutil.rmtree(job.folder.root)
    assert job.start(notify=f"cat >{tmp_path}/told").wait() == 1
    told = [path.read_bytes() for path in tmp_path.glob("told")]
    assert [b"cannot see the folder" in text for text in told] == [True] * is_spare


def test_the_records_get_the_submitters_umask(job):
    before = os.umask(0o027)
    try:
        script = job.start("umask")
    finally:
        os.umask(before)
    assert script.wait() == 0 and "umask 0027" in (job.tmp_path / "job.sh").read_text()


def test_a_signal_to_the_shell_alone_reaches_python_which_gets_time_to_save(job):
    shell = job.start("trap 'sleep 0.3; echo saved; exit' TERM; echo ready; while :; do sleep 0.05; done")
    wait_for(lambda: job.log.exists() and "ready" in job.log.read_text())
    shell.terminate()
    assert shell.wait() == 0 and job.log.read_text().endswith("saved\n")


@pytest.mark.parametrize("marker", ["cancelled", "ended"])
def test_a_job_that_starts_after_the_end_clears_its_array(job, marker):
    (job.folder.root / marker).touch()
    assert job.start().wait() == 0 and job.has_cancelled and not job.log.exists()
