"""Which lengths of some records are settled."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from labsgrid.analysis.published import space_of
from labsgrid.solvers.repeats import DEFAULT_REPEATS, Ending, Repeats, count_repeats
from labsgrid.store.folder import Folder


def repeats_by_length(tasks: pd.DataFrame) -> dict[int, Repeats]:
    """Only finished records repeat a sequence, but an unfinished run may hold a lower one."""
    valued = tasks[tasks["valueBest"] > 0]
    is_lowest = valued["valueBest"] == valued.groupby("L")["valueBest"].transform("min")
    telling = valued[is_lowest | ~valued.duplicated(["solver", "L"])]
    columns = ["solver", "space", "seed", "valueBest", "coordBest", "inFlight"]
    found = {}
    for length, own in telling.groupby("L"):
        endings = [
            Ending(solver, space_of(space, length), seed, energy, None if is_open or pd.isna(bits) else bits)
            for solver, space, seed, energy, bits, is_open in own[columns].itertuples(index=False)
        ]
        found[int(length)] = count_repeats(length, endings)
    return found


def repeats_to_settle(folders: Iterable[Path]) -> int:
    """The most that any of their specs asks for, or else the default."""
    specs = (Folder.existing(folder).read_spec() for folder in folders)
    return max((spec.repeats_to_settle or 0 for spec in specs if spec), default=0) or DEFAULT_REPEATS
