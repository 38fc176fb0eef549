"""Verdicts in the user's words. Each says what the facts support, or that they do not tell."""

import textwrap
from collections.abc import Sequence

from labsgrid.cluster.status.snapshot import Failure
from labsgrid.cluster.verdicts import MAX_TRIES, STARTING, Verdicts
from labsgrid.common.files import as_spelled
from labsgrid.store.facts import Fact
from labsgrid.store.folder import Folder
from labsgrid.store.ledger import Ledger

LOCAL_JOB = "local"
FAILURE_LOG = "failed-runs"
MAX_LOGGED_FAILURES = 50


def _cause(fact: Fact) -> str:
    return fact.error.partition("\n")[0][:500]


def _where(facts: Sequence[Fact]) -> str:
    return ", ".join(list(dict.fromkeys(fact.host for fact in facts))[:5])


def failures_of(verdicts: Verdicts, folder: Folder) -> tuple[Failure, ...]:
    failures, log = [], str(as_spelled(folder.log_of(FAILURE_LOG)))
    for run in sorted(verdicts.failed_runs, key=lambda run: run[:3]):
        tries = verdicts.failed_tries[run]
        message = _cause(tries[-1])
        if tries[-1].event == "lost":
            message = f"its worker was lost {len(tries)} times with no checkpoint between. Cannot tell why."
        elif run in verdicts.in_doubt and tries[-1].job != LOCAL_JOB:
            message += f" (Cannot tell whether the run is to blame, or {_where(tries)}.)"
        failures.append(Failure(*run, message, log))
    return tuple(failures)


def failure_log(verdicts: Verdicts) -> bytes:
    parts = []
    for run in sorted(verdicts.failed_runs, key=lambda run: run[:3])[:MAX_LOGGED_FAILURES]:
        tries = verdicts.failed_tries[run]
        parts.append(
            f"{run} failed {len(tries)} times, on {_where(tries)}. The last time:\n{tries[-1].error}\n"
        )
    return "\n".join(parts).encode(errors="backslashreplace")


def failed_start(facts: Sequence[Fact]) -> str:
    """Why jobs do not get to work, by the latest of these facts."""
    if not facts:
        return (
            "the jobs ended before they began to work, and left no word of why. Check that all nodes share "
            "the results folder, and that nobody cancels the jobs."
        )
    last, log = facts[-1], facts[-1].error.partition("\n")[2].rstrip()
    tail = f"\nThe end of its log:\n{textwrap.indent(log, '    ')}" if log else ""
    count = f", like {len(facts) - 1:,} tries before it" if len(facts) > 1 else ""
    return f"job {last.job} on {last.host} failed{count}: {_cause(last)}{tail}"


def notes_of(verdicts: Verdicts, ledger: Ledger) -> list[str]:
    notes = []
    # While no job has started anywhere, nothing points at one host.
    avoided = verdicts.avoided if verdicts.able else {}
    for (host, work), error in avoided.items():
        what = "Jobs fail to start" if work == STARTING else f"Runs of {work} fail"
        is_bad = (host, work) in verdicts.bad
        blame = "and work elsewhere" if is_bad else "and it is not known yet whether that host is to blame"
        notes.append(
            f"{what} on {host}, {blame}. Where possible, they go elsewhere. The error: {_cause(error)}"
        )
    retried = ledger.open_among(verdicts.failed_tries.keys() - verdicts.failed_runs)
    errors = [fact for run in retried for fact in verdicts.failed_tries[run] if fact.event == "error"]
    if last := max(errors, key=lambda fact: fact.at_s, default=None):
        count = len({fact.run for fact in errors})
        notes.append(
            f"Being tried again: {count:,} of the runs. Lately {last.run} on {last.host}: {_cause(last)}"
        )
    failed = [fact for fact in verdicts.failed_starts if fact.event != "lost"]
    if failed := [fact for fact in failed if (fact.host, STARTING) not in avoided]:
        notes.append(f"Jobs do not get to work: {failed_start(failed)}")
    if len(deaths := verdicts.recent_deaths) >= MAX_TRIES:
        notes.append(
            f"Processes keep dying, on {_where(deaths)}. The last of {len(deaths):,}: {_cause(deaths[-1])}"
        )
    return notes
