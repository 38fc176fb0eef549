"""What a spec would cost and yield, before anything is spent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from labsgrid.cluster.preview import preview_jobs
from labsgrid.common.quantities import parse_duration_s
from labsgrid.planning.hits_and_cost import CellForecast, Expected, expect
from labsgrid.planning.proofs import ProofCost, notes_on, proof_costs
from labsgrid.spec.known_targets import note_on_known_values
from labsgrid.spec.spec import check_limits_fit_job, local_cores
from labsgrid.spec.specfile import SpecLike
from labsgrid.store.folder import Folder, spec_of_folder
from labsgrid.store.ledger import Ledger
from labsgrid.store.reading import PathArgument, read_progress, resolve_campaign


@dataclass(frozen=True)
class Plan:
    """Costs are for the whole campaign, the `done` tasks included."""

    name: str
    folder: str
    tasks: int
    done: int
    core_hours_max: float | None
    """If no run hits. None where no time limit bounds it."""
    core_hours_expected: float | None
    hits_expected: float | None
    kind: str
    cores_at_once: int
    jobs: int | None
    """The most jobs that run at once."""
    jobs_in_all_max: int | None
    """Counting those that take over at a walltime."""
    job_script: str | None
    driver_script: str | None
    """The same script, since any job may drive."""
    cells: tuple[CellForecast, ...]
    notes: tuple[str, ...]
    in_rounds: bool = False
    """Then `tasks` counts those up to the present round."""
    proofs: tuple[ProofCost, ...] = ()
    """For a proof, in place of `cells`."""


def plan(
    spec: SpecLike,
    *,
    cluster: PathArgument | None = None,
    out: PathArgument | None = None,
    records: PathArgument | Sequence[PathArgument] | None = None,
    measure: bool = False,
    pilot: float | str | None = None,
    progress: Callable[[str, float], None] | None = None,
    like: str | Sequence[str] = (),
) -> Plan:
    """Check a spec and say what it would take. It writes no results and submits nothing.

    Expectations rest on the results folders `records` (by default the campaign's own), and elsewhere on
    published models. The runs of the solvers in `like` stand in for others of their family.
    `measure` times the solvers on this machine first. `pilot` is the CPU time, in
    seconds or like "1m", to spend on trying the spec's own searches; `progress` is told the share spent.
    """
    if isinstance(spec, str | PathLike) and Path(spec).is_dir():
        out, spec = out or Folder.existing(spec).root, spec_of_folder(spec)
    resolved, folder = resolve_campaign(spec, out, cluster)
    if resolved.cluster.kind != "local":
        check_limits_fit_job(resolved, resolved.cluster.walltime_s)
    profile = resolved.cluster
    has_begun = folder.manifest.exists()
    ledger = read_progress(folder, resolved).ledger if has_begun else Ledger(resolved)
    given = [records] if isinstance(records, str | PathLike) else records or []
    earlier = [Folder.existing(one).root for one in given] or [folder.root] * has_begun
    own_note = None
    if ledger.done and folder.root.resolve() not in [one.resolve() for one in earlier]:
        own_note = f"Left out: the campaign's own runs. --from {folder.root} brings them in."
    trial, proofs = None, tuple[ProofCost, ...]()
    if resolved.is_proof:
        proofs = proof_costs(resolved, asks_for_evidence=bool(given or like or measure or pilot))
        expected = Expected(
            cells=(),
            hits=None,
            core_hours=sum(one.core_hours for one in proofs),
            notes=tuple(notes_on(proofs)),
        )
    else:
        if pilot is not None:
            from labsgrid.planning.pilot import run_pilot

            trial = run_pilot(resolved, parse_duration_s(str(pilot)), progress)
        expected = expect(
            resolved, earlier, like=[like] if isinstance(like, str) else like, measure=measure, pilot=trial
        )

    t_lmt_s = resolved.mean_run_max_s
    batch = None if profile.kind == "local" else preview_jobs(resolved, folder)
    spaces = {series.solver: series.space for series in resolved.series}
    notes = (*expected.notes, own_note, note_on_known_values(resolved), *(batch.notes if batch else ()))
    jobs = batch.at_once if batch else None
    return Plan(
        name=resolved.name,
        folder=str(folder.root),
        tasks=ledger.total if has_begun or ledger.rounds else resolved.task_count,
        done=ledger.done,
        core_hours_max=None if t_lmt_s is None else resolved.run_count * t_lmt_s / 3600,
        core_hours_expected=expected.core_hours,
        hits_expected=expected.hits,
        kind=profile.kind,
        cores_at_once=batch.at_once * batch.cores if batch else local_cores(resolved),
        jobs=jobs,
        jobs_in_all_max=batch.in_all_max if batch else None,
        job_script=batch.script if batch else None,
        driver_script=batch.script if batch else None,
        cells=tuple(
            replace(cell, **vars(resolved.known.columns(cell.L, spaces[cell.solver])))
            for cell in expected.cells
        ),
        notes=tuple(filter(None, notes)),
        in_rounds=resolved.goes_in_rounds,
        proofs=proofs,
    )
