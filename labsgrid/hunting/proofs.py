"""What the records of a proof's parts show. Nothing but the records is believed."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from labsgrid.analysis.records import warn
from labsgrid.common.errors import InputError
from labsgrid.exact_search.skew.blocks import count_parts
from labsgrid.problem.sequence import canonic, energy
from labsgrid.spec.task import Record, Task
from labsgrid.store.folder import Folder
from labsgrid.store.parts import rows_of
from labsgrid.store.scan import Scan
from labsgrid.store.verification import faults_of

_COUNTS = ("cntHalves", "cntProbe", "cntSummed")


@dataclass(frozen=True)
class Proof:
    """No skew-symmetric sequence of this length is below `energy`, and `solutions` are all that reach it."""

    energy: int
    solutions: tuple[str, ...]
    parts: int
    partsRerun: int
    """Those that stand in more than one folder, with the same outcome. Sums count each part once."""
    cntHalves: int
    cntProbe: int
    cntSummed: int
    runtime: float
    cpuModels: tuple[str, ...]


def read_parts(folders: Iterable[Path]) -> list[Record]:
    """The finished parts, each checked, and with the name of its `campaign`."""
    parts = []
    for folder in map(Folder.existing, folders):
        scan = Scan(folder)
        rows = [item.record for _, finished in scan.deliveries() for item in finished]
        rows += [row for _, table in scan.records() for row in rows_of(table)]
        for flaw in scan.flaws:
            warn(f"{flaw}. It is left out.")
        name = spec.name if (spec := folder.read_spec()) else folder.root.resolve().name
        for task, row in {Task.of(row): row for row in rows}.items():
            for fault in faults_of(row, is_finished=True):
                raise InputError(f"{folder.root}: {task.run}: {fault}. Restore the folder from a copy.")
            parts.append(row | {"campaign": name})
    return parts


def proofs_of(parts: Iterable[Record], lengths: Iterable[int] = ()) -> dict[int, Proof]:
    """By L. A warning says why any other length, of the parts or of `lengths`, is not proven."""
    by_length: dict[int, defaultdict[int, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for part in parts:
        by_length[part["L"]][part["seed"]].append(part)
    proofs = {}
    for length in sorted({*by_length, *lengths}):
        if objection := _objection(length, by_length[length]):
            warn(f"L={length} is not proven: {objection}.")
        else:
            proofs[length] = _proof(by_length[length])
    return proofs


def _objection(length: int, tries: dict[int, list[Record]]) -> str | None:
    if len(tries) < count_parts(length):
        return f"{len(tries):,} of its {count_parts(length):,} parts are finished"
    proof = _proof(tries)
    for number, own in tries.items():
        counts = {(energy(one["coordInit"]), *(one[name] for name in _COUNTS)) for one in own}
        found = {tuple(one["solutions"] * (one["valueBest"] == proof.energy)) for one in own}
        if len(found) > 1 or len(counts) > len({bound for bound, *_ in counts}):
            return f"the runs of part {number} disagree. Run it once more, on another machine"
    for bits in {one["coordInit"] for own in tries.values() for one in own}:
        if energy(bits) == proof.energy and canonic(bits) not in proof.solutions:
            return "no part found the sequence that bounds the search, so one of them went wrong"
    return None


def _proof(tries: dict[int, list[Record]]) -> Proof:
    parts = [own[0] for own in tries.values()]
    lowest = min(one["valueBest"] for own in tries.values() for one in own)
    return Proof(
        energy=lowest,
        solutions=tuple(
            sorted({bits for one in parts if one["valueBest"] == lowest for bits in one["solutions"]})
        ),
        parts=len(parts),
        partsRerun=sum(len(own) > 1 for own in tries.values()),
        **{name: sum(one[name] for one in parts) for name in _COUNTS},
        runtime=sum(one["runtime"] for one in parts),
        cpuModels=tuple(sorted({model for one in parts for model in one["cpuModel"].split("; ")})),
    )
