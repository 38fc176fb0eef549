"""How much labsgrid slows a verbose outside program: `python -m tests.running.verbose`."""

import subprocess
import tempfile
import time
from pathlib import Path

import labsgrid

LINES = 3_000_000
BEST = "001111111001101010110"
WAYS = {
    "in blocks": f"seq -f 'step %g of walk 3, energy 250' {LINES} | cat",
    "line by line": f"stdbuf -oL seq -f 'step %g of walk 3, energy 250' {LINES}",
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "mine.sh"
        program = {"name": "mine", "space": "full", "command": f"sh {script} {{seed}}"}
        for way, command in WAYS.items():
            script.write_text(f"{command}\necho {BEST}\n")
            began_s = time.monotonic()
            subprocess.run(f"sh {script} | cat >/dev/null", shell=True, check=True)
            piped_s = time.monotonic() - began_s
            trial = labsgrid.try_program({"solvers": [program], "L": 21, "seeds": 1, "t_lmt": 600}, t_lmt=600)
            watched_s = trial.record["wallclock"]
            pace, ratio = LINES / watched_s, watched_s / piped_s
            print(f"{way}: {pace:,.0f} lines a second, {ratio:.2f} times as long as into a pipe")
