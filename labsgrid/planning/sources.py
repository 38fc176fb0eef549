"""What a plan rests on: earlier folders and a pilot, and the runs that it leaves out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from labsgrid.analysis.forecasts.evidence import Evidence
from labsgrid.analysis.forecasts.runs import runs_by_length
from labsgrid.common.errors import InputError, quoted, suggest
from labsgrid.solvers.names import split_solver_name
from labsgrid.spec.spec import Spec

if TYPE_CHECKING:
    from labsgrid.planning.pilot import Pilot


def earlier_evidence(spec: Spec, folders: Sequence[Path], like: Sequence[str]) -> tuple[Evidence, list[str]]:
    """With a note for each solver whose runs stand in for another's, or are left out."""
    parts = ("records", "inbox", "checkpoints")
    if not (folders := [one for one in folders if any(any(one.glob(f"{part}/*.*")) for part in parts)]):
        if like:
            raise InputError("--like names a solver of earlier runs, and there are none. Add --from DIR.")
        return Evidence(), []
    from labsgrid.analysis.forecasts.models import Models
    from labsgrid.store.reading import read_results

    keys = ["solver", "L", "valueTarget"]
    tables = [read_results(folder, []).records.group_by(keys) for folder in folders]
    cells = [cell for table in tables for cell in table.aggregate([("seed", "count_distinct")]).to_pylist()]
    runs = sum((Counter({cell["solver"]: cell["seed_count_distinct"]}) for cell in cells), Counter[str]())
    stand_ins, notes = _stand_ins(spec, runs, like)
    wanted = {(stand_ins.get(one.solver, one.solver), one.length): one.target for one in spec.series}
    logs = any(wanted.get((one["solver"], one["L"])) not in (None, one["valueTarget"]) for one in cells)
    evidence = Models(folders, logs=logs, stand_ins=stand_ins).evidence
    named = {key: replace(own, source="earlier runs") for key, own in evidence.runs.items()}
    return replace(evidence, runs=named), notes


def _stand_ins(spec: Spec, runs: Counter[str], like: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """Other parameters make another search, so only the user can say that two solvers are alike."""
    solvers = list(dict.fromkeys(one.solver for one in spec.series))

    def kin_of(other: str) -> list[str]:
        family = split_solver_name(other)[0].partition("@")[0]
        return [one for one in solvers if one not in runs and split_solver_name(one)[0] == family]

    for name in like:
        if name not in runs:
            raise InputError(f"--like: no earlier run is of {quoted(name)}. {suggest(name, runs)}")
        if not kin_of(name):
            raise InputError(f"--like: the spec has no solver of the family of {name} that lacks runs.")
    stand_ins = {solver: other for other in like for solver in kin_of(other)}
    notes = [f"The runs of {other} stand in for {solver}." for solver, other in stand_ins.items()]
    for other in (name for name in runs if name not in (*solvers, *stand_ins.values())):
        kin = [solver for solver in kin_of(other) if solver not in stand_ins]
        reason = f"they are not runs of {kin[0]}. --like '{other}' brings them in" if kin else ""
        notes.append(
            f"Left out: {runs[other]:,} runs of {other}, as {reason or 'the spec has no use for them'}."
        )
    return stand_ins, notes


def with_pilot(evidence: Evidence, pilot: "Pilot") -> Evidence:
    import pyarrow as pa

    joined = dict(evidence.runs)
    for key, trial in runs_by_length(pilot.runs).items():
        joined[key] = replace(trial, source="pilot")
        if (past := evidence.runs.get(key)) and past.counts_probes == trial.counts_probes:
            table = pa.concat_tables([trial.table, past.table], promote_options="default")
            joined[key] = replace(trial, table=table, source="pilot, earlier")
    return replace(evidence, runs=joined)
