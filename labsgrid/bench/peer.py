"""Runs the programs of Bošković, Brglez and Brest (github.com/borkob/git_labs), which the user has built."""

import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from labsgrid.common.errors import InputError, LabsgridError, quoted

PROGRAMS = ("lssOrel", "lssMAts", "lssRRts", "lMAts", "lRRts")
# Where a program may lie, best first. In a checkout, src/ holds the user's build and bin/ an old shipped one.
_PLACES = ("", "solvers/*/src/", "*/src/", "src/", "bin/")
_LONGEST_WITH_TARGET = 304
"""The tabu programs write a target into a table with this many rows, unchecked."""
_LONGEST_TABU = 1001
_PATIENCE = 20


class PeerError(LabsgridError):
    """One program could not make one measurement. The others go on."""


@dataclass(frozen=True)
class Outcome:
    probes: int
    cpu_s: float
    is_hit: bool


class Peer:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Give the one that holds the authors' programs.")
        self.folder = folder
        self.programs = {name: path for name in PROGRAMS if (path := self._find(name))}
        if not self.programs:
            raise InputError(
                f"{folder} holds none of the programs {', '.join(PROGRAMS)}. Build them from "
                "github.com/borkob/git_labs, and give that checkout or a folder of the executables."
            )

    def _find(self, name: str) -> Path | None:
        paths = (path for place in _PLACES for path in sorted(self.folder.glob(place + name)))
        return next((path.resolve() for path in paths if path.is_file() and os.access(path, os.X_OK)), None)

    @staticmethod
    def has_counterpart(solver: str) -> bool:
        return solver in PROGRAMS or re.fullmatch(r"lssOrel_[0-9.]+|lssOrel_U", solver) is not None

    def run(self, solver: str, length: int, seed: int, limit_s: int, target: int | None) -> Outcome:
        """One run on one thread. Its time is the program's own account, which leaves its start-up out."""
        name, _, coefficient = solver.partition("_")
        if name not in self.programs:
            raise PeerError(f"{name} is not in {self.folder}, so {solver} is measured alone. Build it there.")
        if name == "lssOrel":
            options = {"runtimeLmt": limit_s, "valueTarget": target or 1, "walkSegmCoef": coefficient}
            words = [word for key, value in options.items() for word in (f"-{key}", value)]
            arguments = [length, *words, "-seed", f"{seed % 30_000},2,{seed // 30_000 + 3}"]
        elif length > (_LONGEST_WITH_TARGET if target else _LONGEST_TABU):
            raise PeerError(f"the authors' {name} cannot make this measurement at L={length}")
        else:
            arguments = [length, seed, limit_s, 1, target or int(length <= _LONGEST_WITH_TARGET)]
        return _parse(name, length, self._execute(name, [str(word) for word in arguments], limit_s))

    def _execute(self, name: str, arguments: list[str], limit_s: int) -> str:
        try:
            # A debug build leaves files in its working folder.
            with tempfile.TemporaryDirectory() as scratch:
                done = subprocess.run(
                    [self.programs[name], *arguments],
                    cwd=scratch,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=_PATIENCE * (limit_s + 1),
                )
        except (OSError, subprocess.TimeoutExpired) as cause:
            raise PeerError(f"{self.programs[name]} did not run: {cause}. Rebuild it here.") from cause
        return (done.stdout + done.stderr).decode(errors="replace")


def _parse(name: str, length: int, printed: str) -> Outcome:
    number = r"([0-9][0-9.e+]*)"
    fields = dict(re.findall(rf"^(cntProbe|speed|targetReached) +{number}\s*$", printed, re.MULTILINE))
    # lMAts and lRRts print progress lines only. The last is the result.
    lines = re.findall(rf"{number}\(cntProbe\) {number}\(speed\) ([012])\(targetReached\) [01]\(isC", printed)
    if len(fields) == 3:
        lines = [(fields["cntProbe"], fields["speed"], fields["targetReached"])]
    if lines and "BEST" in printed.upper() and float(lines[-1][1]) > 0:
        probes, speed, reached = map(float, lines[-1])
        return Outcome(round(probes), probes / speed, reached > 0)
    if name == "lssOrel" and re.search(r"Error: L\b|MAX_L", printed):
        raise PeerError(
            f"the authors' lssOrel was built with too small a MAX_L for L={length}. "
            f"Rebuild it with `make MAX_L={length // 64 * 64 + 64}`."
        )
    last_line = printed.strip().rpartition("\n")[2]
    raise PeerError(f"the authors' {name} gave no result at L={length}. It ended with {quoted(last_line)}.")
