"""How many probes a second this machine makes, known without compiling a solver.

Finished runs and `plan --measure` leave a note for each CPU model in the user's cache folder. Until there
is one, the speeds of a reference machine stand in.
"""

import contextlib
import json
import math
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from labsgrid.analysis.forecasts.evidence import Speeds, speed_at
from labsgrid.common.errors import LabsgridError
from labsgrid.common.files import write_atomically
from labsgrid.common.machine import cache_folder, cpu_model
from labsgrid.common.version import __version__
from labsgrid.spec.task import START_UP_S, Limits, Run

REFERENCE_CPU = "a 2.6 GHz Xeon with AVX-512"
# From `measure_speeds`, for the solvers that have a published model.
_REFERENCE: Speeds = {
    "lssOrel": {41: 5.5e8, 101: 1.4e9, 241: 2e9},
    "lssOrel_U": {101: 2.4e8},
    "lssMAts": {41: 3.2e8, 101: 9.7e8, 241: 1.9e9},
    "lssRRts": {41: 4e8, 101: 1.1e9, 241: 2e9},
    "lMAts": {27: 3.4e8, 57: 8.7e8, 87: 1.1e9},
}
_MEASURE_S = 0.2


def reference_speed(solver: str, length: int) -> float | None:
    name = solver.partition("[")[0]
    return speed_at(_REFERENCE, name if name in _REFERENCE else name.partition("_")[0], length)


def noted_speeds() -> Speeds:
    """This CPU model's. A note that is missing, damaged or of another version counts as empty."""
    try:
        own = _read_note()[cpu_model()]
        speeds = {name: {int(length): float(s) for length, s in known.items()} for name, known in own.items()}
    except (LookupError, ValueError, TypeError, AttributeError):
        return {}
    is_sound = all(n > 0 and 0 < s < math.inf for known in speeds.values() for n, s in known.items())
    return speeds if is_sound else {}


def measure_speeds(wanted: Iterable[tuple[str, int]]) -> Speeds:
    """Time each solver at its shortest, middle and longest L. This may have to compile it first."""
    from labsgrid.running.search import Search

    lengths: dict[str, list[int]] = {}
    for solver, length in sorted(set(wanted)):
        lengths.setdefault(solver, []).append(length)
    speeds: Speeds = {}
    limits = Limits(_MEASURE_S, None, "cpu")
    for solver, own in lengths.items():
        for length in {own[0], own[len(own) // 2], own[-1]}:
            search = Search(Run(solver, length, 0, None))
            while not search.is_over(limits):
                search.advance(limits)
            speeds.setdefault(solver, {})[length] = search.probes / search.cpu_s
    _note(speeds)
    return speeds


def remember_speeds(folder: str | PathLike[str]) -> None:
    """Note the speeds of the runs that this CPU model made."""
    import pyarrow.compute as pc

    from labsgrid.store.reading import read_results

    records = read_results(folder, ["cntProbe", "runtime", "cpuModel"]).records
    records = records.filter((pc.field("runtime") >= START_UP_S) & (pc.field("cntProbe") > 0))
    records = records.filter(pc.field("cpuModel") == cpu_model())
    speeds: Speeds = {}
    for row in (
        records.group_by(["solver", "L"]).aggregate([("cntProbe", "mean"), ("runtime", "mean")]).to_pylist()
    ):
        speeds.setdefault(row["solver"], {})[row["L"]] = row["cntProbe_mean"] / row["runtime_mean"]
    _note(speeds)


def _note(speeds: Speeds) -> None:
    """The note only saves time, so a home folder that is read-only or full is no failure."""
    if not speeds:
        return
    own = noted_speeds()
    for solver, known in speeds.items():
        own[solver] = own.get(solver, {}) | known
    with contextlib.suppress(OSError, RuntimeError, LabsgridError):
        path = _note_path()
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(_read_note() | {cpu_model(): own}, indent=1).encode())


def _read_note() -> dict[str, dict[str, dict[str, float]]]:
    try:
        note = json.loads(_note_path().read_bytes())
    except (OSError, RuntimeError, ValueError):
        return {}
    return note if isinstance(note, dict) else {}


def _note_path() -> Path:
    return cache_folder() / f"speeds-{__version__}.json"
