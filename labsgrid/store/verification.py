"""`verify`: every file of a folder is read, and every record is checked against the definitions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike

from labsgrid.exact_search.skew.blocks import VERSION, blocks_of_part, count_parts
from labsgrid.problem.sequence import canonic, energy, is_skew, merit_factor
from labsgrid.problem.tables import best_known
from labsgrid.spec.task import Record, Task
from labsgrid.store.envelope import Checkpoint, DamagedError
from labsgrid.store.folder import Folder
from labsgrid.store.parts import rows_of
from labsgrid.store.scan import Scan


@dataclass(frozen=True)
class Verification:
    """The folder is sound if `problems` is empty."""

    records: int
    checkpoints: int
    problems: tuple[str, ...]


def verify(folder: str | PathLike[str]) -> Verification:
    """Recompute each record's energy, and look for damaged, missing, stray and doubled entries."""
    opened = Folder.existing(folder)
    problems = []
    try:
        opened.read_spec()
    except DamagedError as error:
        problems.append(str(error))
    scan = Scan(opened)
    delivered = [(path, item.record) for path, finished in scan.deliveries() for item in finished]
    saved = list(scan.checkpoints())
    for entries, is_finished in ((delivered, True), (saved, False)):
        for path, record in entries:
            problems += [
                f"{path}: {Task.of(record).run}: {fault}" for fault in faults_of(record, is_finished)
            ]
    tasks: set[Task] = set()
    for path, table in scan.records():
        for record in rows_of(table.drop_columns(["improvements", "startedAt", "endedAt"])):
            task = Task.of(record)
            faults = [*faults_of(record, True), *(["this task has an earlier row"] if task in tasks else [])]
            problems += [f"{path}: {task.run}: {fault}" for fault in faults]
            tasks.add(task)
    checkpoints = len(saved)
    for path, table in scan.states(["checkpoint"]):
        for blob in table["checkpoint"].to_pylist():
            checkpoints += 1
            try:
                Checkpoint.from_bytes(blob)
            except DamagedError as error:
                problems.append(f"{path}: a saved state: {error}")
    tasks.update(Task.of(record) for _, record in delivered)
    return Verification(len(tasks), checkpoints, (*map(str, scan.flaws), *problems))


def faults_of(record: Record, is_finished: bool) -> Iterator[str]:
    yield from _run_faults(record)
    if "solutions" in record:
        yield from _part_faults(record, is_finished)


def _part_faults(record: Record, is_finished: bool) -> Iterator[str]:
    length, init, solutions = record["L"], record["coordInit"], record["solutions"] or []
    if not all(
        bits and not bits.strip("01") and len(bits) == length and is_skew(bits) for bits in (init, *solutions)
    ):
        yield f"coordInit or a solution is not a skew-symmetric sequence of {length} bits"
    elif {energy(bits) for bits in solutions or [init]} != {record["valueBest"]} or record[
        "valueBest"
    ] > energy(init):
        yield "valueBest is not the energy of its solutions, or else of coordInit"
    elif solutions != sorted(set(map(canonic, solutions))):
        yield "the solutions are not distinct and in canonic form"
    if record["solverVersion"] != VERSION or not 1 <= record["seed"] <= count_parts(length):
        yield "this is no part of the exact search that labsgrid knows"
    elif is_finished and record["cntBlocks"] != len(blocks_of_part(length, record["seed"])):
        yield "the part was not searched to its end"


def _run_faults(record: Record) -> Iterator[str]:
    bits, length, value, target = record["coordBest"], record["L"], record["valueBest"], record["valueTarget"]
    if bits is None and record["labsgridVersion"] is None:
        return  # imported from a table without sequences
    if not bits or len(bits) != length or bits.strip("01") or not value:
        yield f"coordBest is not a sequence of {length} bits with an energy"
        return
    if (true_value := energy(bits)) != value:
        yield f"valueBest is {value}, but coordBest has energy {true_value}"
    if bits != canonic(bits):
        yield "coordBest is not in canonic form"
    if record["space"] == "skew" and not is_skew(bits):
        yield "coordBest is not skew-symmetric"
    if not math.isclose(record["meritBest"] or 0, merit_factor(length, value)):
        yield "meritBest does not follow from valueBest"
    reached = 0 if target is None or value > target else 1 if value == target else 2
    if (record["targetReached"], record["isCensored"]) != (reached, not reached):
        yield "targetReached or isCensored does not follow from valueBest and valueTarget"
    if (entry := best_known(length, record["space"])) and entry.proven and value < entry.energy:
        yield f"valueBest lies below the proven optimum, {entry.energy}"
