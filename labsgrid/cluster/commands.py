"""Starting and stopping a campaign: `run`, `submit`, `resume` and `cancel`."""

import contextlib
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from labsgrid.cluster import address
from labsgrid.cluster.claims import is_any_run_held
from labsgrid.cluster.driver.foreground import drive_in_foreground
from labsgrid.cluster.driver.pools.base import Pool
from labsgrid.cluster.driver.pools.jobs import JobPool
from labsgrid.cluster.driver.pools.local import LocalPool
from labsgrid.cluster.launch import Launch, new_launch, read_launch, write_launch
from labsgrid.cluster.notify import notify
from labsgrid.cluster.schedulers import scheduler_for, scheduler_with_jobs
from labsgrid.cluster.schedulers.billing import fit_to_site
from labsgrid.cluster.schedulers.calls import not_installed
from labsgrid.cluster.schedulers.first_supply import queue_first_supply
from labsgrid.cluster.schedulers.jobscript import job_script_bytes
from labsgrid.cluster.signals import caught_signals
from labsgrid.cluster.status.jobs import facts_of_failed_jobs
from labsgrid.cluster.status.progress import Status
from labsgrid.cluster.status.query import status
from labsgrid.cluster.status.snapshot import Snapshot, leave_snapshot, read_snapshot
from labsgrid.cluster.verdicts import judge
from labsgrid.common import patience
from labsgrid.common.errors import InputError, LabsgridError, LabsgridWarning, listed
from labsgrid.common.files import FileError, make_folder, remove_file
from labsgrid.problem.known import BUNDLED, CAVEAT
from labsgrid.running.program_doubts import warn_of_programs
from labsgrid.spec.profile import Profile
from labsgrid.spec.spec import Spec, check_limits_fit_job, local_cores
from labsgrid.spec.specfile import SpecLike, load_spec
from labsgrid.store.facts import Fact, FactReader, write_facts
from labsgrid.store.folder import Folder
from labsgrid.store.lock import live_holder
from labsgrid.store.reading import PathArgument, resolve_campaign
from labsgrid.store.store import Store

if TYPE_CHECKING:
    from distributed import Client

OnProgress = Callable[[Status], None]


def run(
    spec: SpecLike,
    *,
    out: PathArgument | None = None,
    cluster: PathArgument | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    on_progress: OnProgress | None = None,
) -> Status:
    """Run the tasks that have no record yet, and return when they are finished or have failed.

    `out` is the results folder, `results/NAME` by default. `client` is a Dask client of your own, used
    in place of the spec's cluster; its workers need labsgrid and must see the folder. `on_progress` is
    called every second or few. On Ctrl-C, all work is saved before KeyboardInterrupt is raised.
    """
    resolved, folder = resolve_campaign(spec, out, cluster, workers)
    return _run(resolved, folder, Path(), client, on_progress)


def submit(spec: SpecLike, *, cluster: PathArgument | None = None, out: PathArgument | None = None) -> Status:
    """Queue jobs for the whole campaign with SLURM or PBS, and return at once."""
    resolved, folder = resolve_campaign(spec, out, cluster)
    if resolved.cluster.kind == "local":
        raise InputError("'submit' needs SLURM or PBS. Add --cluster jobs/slurm.yaml, or use 'run'.")
    return _submit(resolved, folder, Path())


def resume(
    folder: PathArgument,
    *,
    cluster: PathArgument | None = None,
    workers: int | None = None,
    on_progress: OnProgress | None = None,
    if_stalled: bool = False,
) -> Status:
    """Carry on from the folder's own spec, by `run` or `submit` as the campaign was last started.

    With `if_stalled`, only a campaign that has stopped or failed is touched.
    """
    opened = Folder.existing(folder)
    stored = opened.read_spec()
    if stored is None:
        raise InputError(f"{opened.root} holds no spec. Use 'labsgrid run SPEC --out {opened.root}'.")
    spec = load_spec(stored, cluster=cluster, workers=workers)
    if if_stalled and (current := status_unless_stalled(opened.root)):
        return current
    launch = read_launch(opened)
    workdir = Path(launch.workdir) if launch and Path(launch.workdir).is_dir() else Path()
    if launch and launch.command == "submit" and launch.profile is None and launch.is_of(opened):
        cancel(opened.root)  # version 0.1's driver may still be at work, and can no longer start jobs
    if launch and launch.command == "submit" and spec.cluster.kind != "local":
        # The path that jobs were given is known to be good on the nodes. A crontab's may not be.
        return _submit(spec, opened, workdir, launch.path_for_jobs if launch.is_of(opened) else None)
    return _run(spec, opened, workdir, None, on_progress)


def status_unless_stalled(folder: PathArgument) -> Status | None:
    """None if resuming would help. It cannot lift a hold, so the user is told of that instead."""
    current, opened = status(folder), Folder.existing(folder)
    if current.blocked and (launch := read_launch(opened)):
        warnings.warn(current.blocked, LabsgridWarning, stacklevel=3)
        with contextlib.suppress(OSError):
            (opened.logs / f"told-{date.today()}").mkdir()  # once a day, as jobs that cannot start do it
            notify(launch, "stalled", current.blocked)
    return None if current.state in ("stopped", "failed") else current


def cancel(folder: PathArgument) -> Status:
    """Stop the driver and all jobs of this campaign. Tasks checkpoint, and `resume` carries on."""
    opened = Folder.existing(folder)
    opened.read_spec()  # refuses a newer format
    scheduler = scheduler_with_jobs(opened, read_launch(opened))
    try:
        if scheduler or live_holder(opened):
            # A file reaches a driver on any host, and also one that has yet to start.
            opened.write(opened.cancel_marker, b"")
    finally:
        if scheduler:
            scheduler.clear()
    deadline_s = time.monotonic() + patience.SCHEDULER_S
    while holder := live_holder(opened):
        if time.monotonic() > deadline_s:
            raise LabsgridError(f"the driver ({holder}) does not stop. It is safe to kill it.")
        time.sleep(0.2)
    return status(opened.root)


def _run(
    spec: Spec, folder: Folder, workdir: Path, client: "Client | None", on_progress: OnProgress | None
) -> Status:
    launch = new_launch(folder, "run", Profile() if client else spec.cluster, workdir)
    if launch.kind != "local":
        from labsgrid.cluster.driver.dask_scheduler import outward_hosts

        outward_hosts(spec.cluster)
        spec, launch = _fitted_to_site(spec, launch)
    with Store(folder, spec) as store:
        bad_hosts = _begin(store, spec, launch)
        if store.ledger.open_run_count:
            with caught_signals() as caught:
                pool = Pool() if client else _pool(store, spec, launch, bad_hosts)
                show = on_progress or (lambda _: None)
                drive_in_foreground(store, spec, launch, pool, lambda: bool(caught), show, client)
            if caught:
                raise KeyboardInterrupt
        _remark_on_results(store)
    return status(folder.root)


def _pool(store: Store, spec: Spec, launch: Launch, bad_hosts: list[str]) -> Pool:
    if launch.kind == "local":
        return LocalPool(store.folder, local_cores(spec), Path(launch.workdir))
    pool = JobPool(spec, scheduler_for(launch))
    queue_first_supply(store, spec, pool.supply, bad_hosts)
    return pool


def _submit(spec: Spec, folder: Folder, workdir: Path, spelled: str | None = None) -> Status:
    launch = new_launch(Folder(spelled) if spelled else folder, "submit", spec.cluster, workdir)
    spec, launch = _fitted_to_site(spec, launch)
    # Jobs that start meanwhile wait for the lock, and so do not queue jobs beside ours.
    with Store(folder, spec) as store:
        bad_hosts = _begin(store, spec, launch)
        if store.ledger.open_run_count:
            queue_first_supply(store, spec, JobPool(spec, scheduler_for(launch)).supply, bad_hosts)
    return status(folder.root)


def _fitted_to_site(spec: Spec, launch: Launch) -> tuple[Spec, Launch]:
    """Refuse now, before anything is written, what the scheduler would refuse."""
    check_limits_fit_job(spec, spec.cluster.walltime_s)
    if not (scheduler := scheduler_for(launch)).is_installed:
        raise not_installed(scheduler.submit_command)
    spec, notes = fit_to_site(spec, launch)
    for note in notes:
        warnings.warn(note, LabsgridWarning, stacklevel=4)
    return spec, replace(launch, profile=spec.cluster)


def _begin(store: Store, spec: Spec, launch: Launch) -> list[str]:
    """Clear what an earlier start left, and read the folder. Returns the hosts that jobs should avoid."""
    folder = store.folder
    address.withdraw(folder, store.lock)
    earlier = scheduler_with_jobs(folder, read_launch(folder) or launch)
    failed_jobs = earlier.clear() if earlier else []
    write_launch(folder, launch)
    for marker in (folder.cancel_marker, folder.end_marker):
        remove_file(marker)
    folder.mark_as_tried()
    leave_snapshot(store, Snapshot(improved=read_snapshot(folder).improved))
    store.load()
    if not is_any_run_held(folder):
        store.record_cut_short()
    if not store.ledger.open_run_count:
        return []
    reader = FactReader(folder)
    known_facts = reader.read_new()
    write_facts(folder, facts_of_failed_jobs(failed_jobs, known_facts))
    is_new = not (known_facts or store.ledger.wall_s or store.started_runs())
    write_facts(folder, [Fact("begun" if is_new else "resumed", began_s=time.time())])
    if launch.kind == "local":
        return []
    make_folder(folder.untried_marker)
    with contextlib.suppress(FileError):  # for the user to read; nothing depends on it
        folder.write(folder.logs / "job.sh", job_script_bytes(spec, scheduler_for(launch)))
    return judge([*known_facts, *reader.read_new()]).hosts_to_avoid


def _remark_on_results(store: Store) -> None:
    warn_of_programs(store.folder)
    known = store.ledger.spec.known if store.ledger.spec else BUNDLED
    finds = [
        (series.length, f"{series.solver} found E={found} at L={series.length}, against {best.energy}")
        for series in store.ledger.series()
        if (found := store.ledger.tally_of(series).best_energy)
        and (best := known.best(series.length, series.space))
        and found < best.energy
    ]
    if finds:
        where = f"at {listed(length for length, _ in finds)}" if len(finds) > 1 else f"({finds[0][1]})"
        warnings.warn(
            f"The runs are better than the best known value of their space {where}. {CAVEAT}",
            LabsgridWarning,
            stacklevel=4,
        )
