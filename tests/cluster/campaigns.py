"""A campaign on a real scheduler, as the tests in `on_clusters/` drive it."""

import contextlib
import os
import shutil
import subprocess

import psutil
import pytest

import labsgrid
from labsgrid.cluster.launch import read_launch
from labsgrid.store.folder import Folder
from tests.commands import wait_for, write_yaml

QUICK = {"solver": "lssOrel", "L": [41, 127], "seeds": 3, "probe_lmt": 2e8}
ENDLESS = {"solver": "lssOrel", "L": 127, "seeds": 2, "t_lmt": "1h", "target": "none"}
PACED = {"solver": "tests.cluster.paced:Paced", "L": 127, "target": "none", "checkpoint_every": "1s"}


def shell(*command):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout


def half_by_hand(numbers, two_ways, mark):
    """Each number in both ways. In turn, one way has `mark` and the other is a soak, to keep CI short."""
    return [
        pytest.param(number, way, marks=pytest.mark.soak if (number + index) % 2 else mark)
        for number in numbers
        for index, way in enumerate(two_ways)
    ]


class Campaign:
    def __init__(self, place, keys, **cluster):
        self.place, self.out = place, place / "a 'b' $c \"d\"" / "results"
        (place / "bin").mkdir(parents=True)
        self.brake = place / "brake"
        self.brake.touch()
        self.env = os.environ | {
            "LABSGRID_TEST_BRAKE": str(self.brake),
            "PATH": f"{place / 'bin'}:{os.environ['PATH']}",
        }
        self.spec = write_yaml(place / "s.yaml", **keys)
        profile = {"kind": "slurm", "jobs": 2, "walltime": "30m", "interface": "lo"} | cluster
        self.profile = write_yaml(place / "p.yaml", **{key: one for key, one in profile.items() if one})
        self.arguments = (self.spec, "--cluster", self.profile, "--out", self.out)

    def stand_in(self, command, lines):
        """Shell lines that run before the real command, for whoever is started with `env`."""
        script = self.place / "bin" / command
        script.write_text(f'#!/bin/bash\n{lines}\nexec {shutil.which(command)} "$@"\n')
        script.chmod(0o755)

    @property
    def job_name(self):
        return read_launch(Folder(self.out)).job_name

    def jobs(self, states="PD,R,CG,S", column="%i"):
        names = ",".join(read_launch(Folder(self.out)).job_names)
        return shell("squeue", "-h", "-r", "-n", names, "-t", states, "-o", column).split()

    def processes_of(self, job, module="worker"):
        """Parents first: a worker, and then its forks, of which the last search."""
        found = []
        for process in psutil.process_iter(["cmdline"]):
            words = process.info["cmdline"] or ()
            with contextlib.suppress(psutil.Error):
                is_ours = str(self.out) in words and f"labsgrid.cluster.{module}" in words
                found += [process] if is_ours and process.environ().get("LABSGRID_JOB") == job else []
        return sorted(found, key=lambda process: len(process.parents()))

    def driver_job(self):
        def driving():
            return [job.id for job in labsgrid.status(self.out).jobs if job.role == "driver"]

        return wait_for(driving)[0]

    def logs(self):
        return "".join(path.read_text() for path in sorted((self.out / "logs").glob("job-*.log")))

    def wait_for_end(self, within_s=400):
        wait_for(lambda: not self.jobs(), within_s)
        return labsgrid.status(self.out)
