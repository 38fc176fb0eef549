"""`try`: one short run of an outside program, with each of its lines and what labsgrid made of it."""

from contextlib import closing
from dataclasses import dataclass

from labsgrid.common.errors import InputError, LabsgridError, listed, quoted, suggest
from labsgrid.common.quantities import parse_count, parse_duration_s
from labsgrid.running.printed import lines_to_read, unread_in
from labsgrid.running.program_doubts import doubts_of
from labsgrid.running.program_search import ProgramSearch
from labsgrid.spec.keys.programs import Program
from labsgrid.spec.specfile import SpecLike, load_spec
from labsgrid.spec.task import Limits, Record, Run

MOST_OTHER_LINES, MOST_LINES = 40, 200
"""Once there are many, only new bests are kept."""


@dataclass(frozen=True)
class TriedLine:
    wallclock: float
    text: str
    reading: str


@dataclass(frozen=True)
class Trial:
    """`record` is what a campaign would store, or None if the run is a `failure`."""

    solver: str
    command: list[str]
    files: list[str]
    """Those whose change gives the program another version."""
    lines: list[TriedLine]
    linesPrinted: int
    record: Record | None
    failure: str | None
    notes: list[str]


class _Watched(ProgramSearch):
    def __init__(self, run: Run, program: Program, limits: Limits, init: str | None) -> None:
        super().__init__(run, program, limits, init)
        self.shown, self.line_count = list[TriedLine](), 0

    def _take_text(self, text: str) -> None:
        lines = [line for line in text.split("\n") if line]
        self.line_count += len(lines)
        if len(self.shown) >= MOST_OTHER_LINES:
            return super()._take_text(text)
        self._last_line = lines[-1] if lines else self._last_line
        return self._lines.extend(lines)

    def _take_line(self, line: str, limits: Limits) -> None:
        before, reading = self.best_energy, "passed over"
        self._note_unread(line, but=(wanted := "".join(lines_to_read(line, self._program, self.run.length))))
        if wanted and (printed := super()._take_line(line, limits)):
            number = f", then the number {printed.number}" * (printed.number is not None)
            reading = f"{'new best' if self.best_energy < before else 'sequence'}, E={printed.energy}{number}"
        elif any(unread_in(line, self.run.length)):
            reading = "passed over, though it holds a sequence"
        if len(self.shown) < (MOST_LINES if self.best_energy < before else MOST_OTHER_LINES):
            late = ", after the limit" * self._is_in_grace
            self.shown.append(TriedLine(self._event.wall_s, line[:200], reading + late))


def try_program(
    spec: SpecLike,
    *,
    solver: str | None = None,
    L: int | None = None,
    seed: int | None = None,
    t_lmt: float | str = 3,
) -> Trial:
    """Run one of a spec's outside programs once, here, for `t_lmt` on the wall clock. Nothing is stored.

    The defaults are the spec's first program, and its first length and seed.
    """
    resolved = load_spec(spec)
    series = [one for one in resolved.series if resolved.program_of(one.solver)]
    if not series:
        raise InputError("the spec has no outside program. 'labsgrid solve' tries any other solver.")
    name = solver or series[0].solver
    if not (own := [one for one in series if name in (one.solver, one.solver.partition("[")[0])]):
        raise InputError(
            f"the spec has no program {quoted(name)}. {suggest(name, [one.solver for one in series])}"
        )
    if not (chosen := next((one for one in own if L in (None, one.length)), None)):
        raise InputError(
            f"{name} does not run at L={L}. The spec gives it {listed(one.length for one in own)}."
        )
    run = Run(
        chosen.solver,
        chosen.length,
        resolved.seed_spans[0][0] if seed is None else parse_count(str(seed)),
        chosen.target,
    )
    program, limits = (
        resolved.program_of(run.solver),
        Limits(parse_duration_s(str(t_lmt)), resolved.probe_lmt, "wall"),
    )
    assert program
    record, failure = None, None
    with closing(_Watched(run, program, limits, resolved.start_of(run))) as search:
        try:
            while not search.is_over(limits):
                search.advance(limits)
            record = search.record(limits)
        except LabsgridError as error:
            failure = str(error)
    notes = [f"It {doubt}." for doubt in (doubts_of(record) if record else ())]
    if search.counts.doubt:
        notes.append(f"The numbers after its sequences are not taken for probes: {search.counts.doubt}.")
    elif record and record["cntProbe"] is None:
        notes.append("It printed no count of probes near its end, so cntProbe is null.")
    command = program.arguments(run, limits, resolved.start_of(run))
    return Trial(
        run.solver,
        command,
        list(map(str, program.files())),
        search.shown,
        search.line_count,
        record,
        failure,
        notes,
    )
