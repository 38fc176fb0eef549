"""The core-hours that a campaign's workers have held, whether they searched or not."""

import time
from collections.abc import Collection

from labsgrid.cluster.claims import read_claims
from labsgrid.store.facts import Fact
from labsgrid.store.folder import Folder


def core_hours_held(folder: Folder, facts: Collection[Fact], has_driver: bool) -> float | None:
    """None if the facts do not go back to the campaign's beginning, as in a folder of an earlier version."""
    if not any(fact.event == "begun" for fact in facts):
        return None
    # A driver soon removes the claims of the dead, so with one, those that stand are of live workers.
    live = [claim.as_loss(time.time() if has_driver else beat_s) for claim, beat_s in read_claims(folder)]
    core_s: dict[tuple[str, float], float] = {}
    for fact in (*facts, *live):
        core_s[fact.job, fact.began_s] = max(
            core_s.get((fact.job, fact.began_s), 0), fact.cores * fact.lasted_s
        )
    return sum(core_s.values()) / 3600
