"""Every command in a real terminal of 80 columns. A new command fails here until it has a line in USES."""

import contextlib
import fcntl
import os
import pty
import re
import shlex
import shutil
import struct
import subprocess
import sys
import termios
from pathlib import Path

import pytest
from rich.cells import cell_len

from labsgrid.cli.main import cli

ROOT = Path(__file__).parents[2]
WIDTH = 80
COMMANDS = cli.list_commands(None)
USES = """
init study
plan configs/paper/08-tertiary.yaml
plan configs/tertiary.yaml --cluster jobs/slurm.yaml
run sweep.yaml --workers 1
plan sweep.yaml --out results/again --from results/sweep
predict results/sweep --L 301 --solver lssOrel_8
resume results/sweep --workers 1
submit sweep.yaml
status results/sweep
status results/sweep --watch
status stopped
cancel stopped
verify results/sweep
summary results/primary results/hard results/long
summary results/sweep --wide
best results/long results/large --neighbours 1
compare results/sweep
compare results/sweep --L 301
compare results/sweep --solver lssOrel_8 --solver lssMAts
fit results/primary results/hard
predict results/primary --L 141
solvability
solvability results/primary
report results/long --L 301 --out long.html
export results/long --out long.csv
import printouts/lssOrel.txt --out results/authors
solve 301 --t-lmt 0.05s
solvers
try program.yaml
eval 0000011001010
eval inputs/table.txt
exact 27
known 255-262 587-590 622
construct 61
legendre 1031
legendre 100 130
walk 21 --no-picture
bench --section speed --solver lssOrel_8 --L 101 --seconds 0.01 --rounds 1
""".strip().splitlines()
REFUSED = ["submit sweep.yaml"]
"""It has no scheduler here, so its message is what is measured."""
SWEEP = """
solvers: [lssOrel_8, lssMAts, {name: lssBestFirst, queue: [256, 512]}]
L: [27, 41, 301]
seeds: 3
t_lmt: 0.02s
clock: cpu
"""
_MARK = "\0"


def in_a_terminal(uses, folder):
    """The exit code and the screen's lines of each use. One process runs them all, to import only once."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, WIDTH, 0, 0))
    environment = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")}
    environment |= {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with subprocess.Popen(
        [sys.executable, __file__, *uses], cwd=folder, env=environment, **streams
    ) as process:
        os.close(theirs)
        screen = b""
        with contextlib.suppress(OSError):  # Linux's way to say that the other end has closed
            while chunk := os.read(ours, 65536):
                screen += chunk
    os.close(ours)
    *parts, rest = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", screen.decode()).split(_MARK)
    assert process.returncode == 0, rest
    return {
        use: (int(code), text.splitlines())
        for use, text, code in zip(uses, parts[::2], parts[1::2], strict=True)
    }


def overflows(lines):
    """What is there to be copied stays whole: a job's script, an example, a sequence or a path."""
    prose = re.split(r"Each job runs this script|\n  Examples?:", "\n".join(lines))[0].splitlines()
    return [line for line in prose if cell_len(re.sub(r"\S{50,}$", "", line.rstrip())) > WIDTH]


def test_every_command_has_a_use():
    assert {use.split()[0] for use in USES} == set(COMMANDS)


@pytest.mark.slow
def test_every_command_keeps_within_80_columns(tmp_path):
    for name in ("configs", "jobs", "results"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copytree(ROOT / "tests/exchange/printouts", tmp_path / "printouts")
    shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "stopped")
    shutil.copytree(ROOT / "tests/data/inputs", tmp_path / "inputs")
    (tmp_path / "sweep.yaml").write_text(SWEEP)
    program = "{name: mine, space: full, command: 'echo 0000011001010 {seed}'}"
    (tmp_path / "program.yaml").write_text(f"solvers: [{program}]\nL: 13\nseeds: 1\nt_lmt: 1m\n")
    shown = in_a_terminal([*USES, "--help", *(f"{name} --help" for name in COMMANDS)], tmp_path)
    assert {
        use: lines for use, (code, lines) in shown.items() if code != 2 * (use in REFUSED) or not lines
    } == {}
    assert "No room for" in " ".join(shown["summary results/sweep --wide"][1])
    found = [f"{use}: {line}" for use, (_, lines) in shown.items() for line in overflows(lines)]
    assert not found, "\n".join(found)


if __name__ == "__main__":
    for use in sys.argv[1:]:
        try:
            cli(shlex.split(use), prog_name="labsgrid")
        except SystemExit as end:
            print(f"{_MARK}{end.code or 0}{_MARK}", end="", flush=True)
