"""A driver in the user's own process, as `run` has it."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING

from labsgrid.cluster.dasksettings import own_dask_settings
from labsgrid.cluster.driver.pools.base import Pool
from labsgrid.cluster.launch import Launch
from labsgrid.cluster.notify import notify
from labsgrid.cluster.status.progress import Status
from labsgrid.cluster.steps import CannotGoOnError
from labsgrid.common.errors import LabsgridError
from labsgrid.spec.spec import Spec
from labsgrid.store.store import Store

if TYPE_CHECKING:
    from distributed import Client


def drive_in_foreground(
    store: Store,
    spec: Spec,
    launch: Launch,
    pool: Pool,
    should_stop: Callable[[], bool],
    on_progress: Callable[[Status], None],
    own_client: "Client | None" = None,
) -> None:
    """Drive a loaded store until the work runs out or `should_stop` says so. No worker outlives this."""
    from labsgrid.cluster.driver.dask_scheduler import open_dask_scheduler
    from labsgrid.cluster.driver.loop import Driver

    with contextlib.ExitStack() as stack:
        client, address = own_client, None
        if client is None:
            stack.enter_context(own_dask_settings())
            client, address = stack.enter_context(open_dask_scheduler(store.folder, spec.cluster))
        driver, message = Driver(store, spec, launch, client, pool, address), None
        try:
            try:
                outcome = driver.drive(should_stop, on_progress)
            finally:
                if own_client:
                    driver.dispatcher.cancel_all()
                pool.close()
            driver.fold_last(is_final=True)
        except LabsgridError as error:
            message = str(error)
            if isinstance(error, CannotGoOnError):
                notify(launch, *driver.closing_words(message))
            raise
        finally:
            driver.part(message)
        if outcome == "over":
            notify(launch, *driver.closing_words(None))
