"""The jobs that a campaign starts with. The user is there, so a refusal is bad input and not waited out."""

import contextlib
import warnings
from collections.abc import Collection

from labsgrid.cluster.schedulers.calls import SchedulerError, insist
from labsgrid.cluster.schedulers.supply import Supply, demand_of, jobs_for
from labsgrid.cluster.status.snapshot import Snapshot, leave_snapshot
from labsgrid.common import patience
from labsgrid.common.errors import LabsgridWarning
from labsgrid.spec.spec import Spec
from labsgrid.store.store import Store


def queue_first_supply(store: Store, spec: Spec, supply: Supply, hosts_to_avoid: Collection[str]) -> None:
    is_submitted = supply.scheduler.launch.command == "submit"
    demand = demand_of(spec, store.ledger.open_run_count, is_submitted)
    refusals: list[SchedulerError] = []

    def top_up() -> None:
        try:
            if refusals:
                supply.refresh()  # a job may have been taken all the same
            supply.top_up(demand)
        except SchedulerError as error:
            refusals.append(error)
            if not supply.jobs("queued", "running"):
                raise

    with contextlib.suppress(SchedulerError):
        supply.avoid(hosts_to_avoid)
    with contextlib.suppress(SchedulerError):  # a campaign can do without, and its drivers will try again
        insist(lambda: supply.keep_spare() if is_submitted else None, 0)
    try:
        try:
            insist(top_up, patience.STOP_S)
        except SchedulerError:
            if not supply.spare:  # else the site takes one job at a time, and that one will do
                raise
        supply.scheduler.confirm([job.group for job in supply.jobs("queued", "running")])
    except SchedulerError as error:
        leave_snapshot(store, Snapshot(error=str(error)))
        if supply.spare:
            supply.scheduler.cancel([supply.spare.group])
        raise
    with contextlib.suppress(SchedulerError):
        supply.steer(demand.at_once)  # a limit may have left some of the places unused
        if not supply.jobs("running"):
            supply.release_next_job()
    with contextlib.suppress(SchedulerError):
        supply.fit_before_downtime(spec)
    queued = max(1, len(supply.jobs("queued", "running")))
    needed = jobs_for(spec, store.ledger.open_run_count).in_all
    if is_submitted and queued < needed and spec.mean_run_max_s:
        limit = f"The scheduler takes no more, so {queued:,} will run at once. " * (queued < demand.at_once)
        warnings.warn(
            f"{queued:,} of the {needed:,} jobs that the campaign may need are queued. {limit}The jobs will "
            "submit the rest. If they may not, put 'labsgrid resume DIR --if-stalled' in a crontab.",
            LabsgridWarning,
            stacklevel=4,
        )
