"""Imported rows that share a solver, L, seed, target and limits. Only if asked are they merged."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from labsgrid.analysis.records import warn
from labsgrid.common.errors import InputError, quoted
from labsgrid.problem.files.headings import Row
from labsgrid.spec.task import Record
from labsgrid.store.record import TASK_COLUMNS

SameSeed = Literal["separate", "improvements"]
OUTCOME = ("valueBest", "cntProbe", "runtime", "coordBest")
_REMEDIES = (
    "If they are different runs, add --same-seed separate. If they are the progress of one run, add "
    "--same-seed improvements. If a column holds a parameter, name it with --parameter."
)


class Found(NamedTuple):
    record: Record
    place: str
    row: Row | None = None
    """None where the seed is known to fix the run: in our own records, and in the authors' printouts."""


def _task_of(record: Record) -> tuple[Any, ...]:
    return tuple(record.get(name) for name in TASK_COLUMNS)


def _outcome_of(record: Record) -> tuple[Any, ...]:
    return tuple(record.get(name) for name in OUTCOME)


def once_each(found: Sequence[Found], held: Sequence[Record], choice: SameSeed | None) -> list[Record]:
    """`held` are the folder's records. What it has already is not new, under whichever seed."""
    groups = defaultdict(list)
    for one in found:
        groups[_task_of(one.record)].append(one)
    distinct = [
        list({_identity(one): one for one in reversed(own)}.values())[::-1] for own in groups.values()
    ]
    if repeats := len(found) - sum(map(len, distinct)):
        warn(f"{repeats:,} runs repeat the seed and limit of an earlier one, and count once.")
    in_folder = {_task_of(record): record for record in held}
    runs = [one for own in distinct for one in ([_as_one_run(own)] if choice == "improvements" else own)]
    known = {(_task_of(record | {"seed": None}), _outcome_of(record)) for record in held}
    last_seed = max((record["seed"] for record in (*held, *(one.record for one in found))), default=0)
    taken: dict[tuple[Any, ...], Found] = {}
    for one in runs:
        task, record = _task_of(one.record), one.record
        other = taken.get(task) or (task in in_folder and Found(in_folder[task], "the folder")) or None
        if other is None or (one.row is None and task in in_folder):
            taken[task] = one
        elif (_task_of(record | {"seed": None}), _outcome_of(record)) in known and task in in_folder:
            continue
        elif choice == "separate":
            last_seed += 1
            renumbered = record | {"seed": last_seed}
            taken[_task_of(renumbered)] = one._replace(record=renumbered)
        else:
            raise InputError(f"{one.place}: {_difference(one, other)} {_REMEDIES}\nNothing was imported.")
    return [one.record for one in taken.values()]


def _identity(one: Found) -> Any:
    return one.row and (_outcome_of(one.record), repr(one.row.cells))


def _difference(one: Found, other: Found) -> str:
    names = [name for name in OUTCOME if one.record.get(name) != other.record.get(name)]
    if one.row and other.row and one.row.header is other.row.header:
        cells = zip(one.row.header.headings, one.row.cells, other.row.cells, strict=False)
        names = [heading for heading, first, second in cells if first != second]
    run = f"{one.record['solver']} at L={one.record['L']} with seed {one.record['seed']}"
    differing = ", ".join(map(quoted, names)) or "their other cells"
    return f"this row and {other.place} both have {run}, but differ in {differing}."


def _as_one_run(rows: list[Found]) -> Found:
    """Its last row, with the improvements that led there."""
    if len(rows) == 1:
        return rows[0]
    rising = sorted(rows, key=lambda one: (one.record.get("cntProbe") or 0, one.record.get("runtime") or 0))
    steps: list[Record] = []
    for one in rising:
        value = one.record["valueBest"]
        if steps and value > steps[-1]["value"]:
            raise InputError(
                f"{one.place}: the energy rises to {value}, so these rows are not one run's improvements."
                "\nNothing was imported."
            )
        if not steps or value < steps[-1]["value"]:
            steps.append({"value": value, **{name: one.record.get(name) for name in ("cntProbe", "runtime")}})
    # A run's effort ends with its hit.
    last = next((one for one in rising if not one.record["isCensored"]), rising[-1])
    kept = [step for step in steps if step["value"] >= last.record["valueBest"]]
    return last._replace(record=last.record | {"improvements": kept})
