"""Each script in `sites/` and `nodes/` sets up a SLURM with one habit or fault, and judges a campaign."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slurm
CASES = sorted(path for path in Path(__file__).parents[1].glob("*/*.sh") if path.stem != "common")
TOOL = Path(__file__).parents[3] / "tools/slurm-cluster"


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_site(case):
    environment = os.environ | {
        "LABSGRID": str(Path(sys.executable).with_name("labsgrid")),
        "CLUSTER_TOOL": str(TOOL),
    }
    environment.pop("SANDBOX_CPUS", None)
    result = subprocess.run(["bash", case], env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
