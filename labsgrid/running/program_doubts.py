"""What the records of outside programs show that a reader must know."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator

from labsgrid.common.errors import LabsgridWarning
from labsgrid.spec.task import Record
from labsgrid.store.folder import Folder
from labsgrid.store.parts import rows_of
from labsgrid.store.scan import Scan

_COLUMNS = ["solver", "t_lmt", "clock", "runtime", "wallclock", "isCensored", "improvements"]
_LEAST_CPU_SHARE, _LEAST_TIMED_S = 0.02, 1.0


def doubts_of(record: Record) -> Iterator[str]:
    spent_s = record["runtime" if record["clock"] == "cpu" else "wallclock"] or 0.0
    limit_s, steps = record["t_lmt"], record["improvements"] or ()
    if limit_s and spent_s == limit_s and record["isCensored"] and len(steps) == 1:
        yield (
            "printed only one sequence before its limit, which may be its start. If the program buffers its "
            "output or prints its result at the end, have it flush each new best, or print it on TERM"
        )
    if limit_s and spent_s > limit_s and not record["isCensored"]:
        yield (
            "hit only in the grace after its limit, and may have found the target much sooner. For a true "
            "time, print and flush each new best, and let no filter buffer it"
        )
    wall_s = record["wallclock"] or 0.0
    if wall_s >= _LEAST_TIMED_S and (record["runtime"] or 0.0) < _LEAST_CPU_SHARE * wall_s:
        yield (
            "used hardly any CPU time. If its work is done on a GPU, or behind srun or a container, then "
            "'runtime' leaves that out, and only 'wallclock' tells its effort"
        )


def warn_of_programs(folder: Folder) -> None:
    if not ((spec := folder.read_spec()) and spec.programs and folder.records.is_dir()):
        return
    records = (row for _, table in Scan(folder).records(_COLUMNS) for row in rows_of(table))
    for sentence in _sentences(row for row in records if spec.program_of(row["solver"])):
        # From one place, so that a command that asks twice shows it once.
        warnings.warn(sentence, LabsgridWarning, stacklevel=1)


def _sentences(records: Iterable[Record]) -> Iterator[str]:
    counts = defaultdict[tuple[str, str], int](int)
    for record in records:
        for doubt in doubts_of(record):
            counts[record["solver"], doubt] += 1
    for (solver, doubt), count in list(counts.items())[:10]:
        yield f"In {count:,} of its tasks, {solver} {doubt}."
