"""Who is to blame. `judge` turns facts into verdicts, and has no clock, memory or I/O of its own.

The rules are those of docs/failures.md. A host's *work* is of two kinds: starting a job, and running a
solver. Each kind is judged apart, since a host may lack only what one solver needs.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from labsgrid.common import patience
from labsgrid.spec.task import Run
from labsgrid.store.facts import Fact

MAX_TRIES = 3
MAX_LOSSES = 50
"""Losing its whole job is no fault of a run. The limit only ends one that takes every job down with it."""
STARTING = ""
"""The work of starting a job. Any other work has the name of its solver."""
HostWork = tuple[str, str]


@dataclass(frozen=True)
class Verdicts:
    failed_tries: dict[Run, list[Fact]] = field(default_factory=dict)
    """Those that count against each run."""
    errors_of: dict[Run, list[Fact]] = field(default_factory=dict)
    """Since each run last worked, whether they count against it or its hosts."""
    failed_runs: set[Run] = field(default_factory=set)
    in_doubt: set[Run] = field(default_factory=set)
    """Failed runs whose hosts may be to blame, so that another host may still try them."""
    able: set[HostWork] = field(default_factory=set)
    """Where some work has succeeded."""
    errors_in_a_row: dict[HostWork, list[Fact]] = field(default_factory=dict)
    avoided: dict[HostWork, Fact] = field(default_factory=dict)
    """Suspect and bad hosts, each with its latest error. They get no more of that work."""
    bad: set[HostWork] = field(default_factory=set)
    failed_starts: list[Fact] = field(default_factory=list)
    """Since a job last started to work."""
    recent_deaths: list[Fact] = field(default_factory=list)
    """Of workers and search processes. They count against no host, since anybody may kill a process."""

    @property
    def hosts_to_avoid(self) -> list[str]:
        """The bad ones come first, since a scheduler may not avoid all."""
        return list(
            dict.fromkeys(host for host, _ in sorted(self.avoided, key=lambda one: one not in self.bad))
        )

    def allows(self, run: Run, host: str, free_hosts: Iterable[str] = ()) -> bool:
        """A run that has failed on this host goes to another that has a free core, but waits for none."""
        tried = {fact.host for fact in _errors(self.failed_tries.get(run, []))}
        if (host, run.solver) in self.avoided:
            return False
        if run in self.failed_runs:
            is_worth_it = len(tried) < MAX_TRIES or (host, run.solver) in self.able
            return run in self.in_doubt and host not in tried and is_worth_it
        return host not in tried or not any(one not in tried and self.allows(run, one) for one in free_hosts)

    def is_news(self, run: Run, host: str, lasted_s: float) -> bool:
        """Whether a try that has gone well for this long counts as working, and changes a verdict."""
        errors = self.errors_of.get(run, []) + self.errors_in_a_row.get((host, run.solver), [])
        if not errors and (host, run.solver) in self.able:
            return False
        return lasted_s >= max([patience.WORKING_S, *(2 * fact.lasted_s for fact in errors)])


class _History:
    """The facts of runs and of hosts, each in order of time."""

    def __init__(self, facts: list[Fact]) -> None:
        self.able: set[HostWork] = set()
        self.errors_in_a_row: defaultdict[HostWork, list[Fact]] = defaultdict(list)
        self.against: defaultdict[Run, list[Fact]] = defaultdict(list)
        """The failed tries of each run, less the errors from before it last worked."""
        self.successes: defaultdict[Run | None, list[Fact]] = defaultdict(list)
        self.own_fault: set[Fact] = set()
        """Errors that cannot be their hosts' fault."""
        for fact in facts:
            if fact.event in ("started", "worked"):
                self._add_success(fact)
            elif fact.event == "error":
                self._add_error(fact)
            if fact.run and fact.event in ("error", "killed", "lost"):
                self.against[fact.run].append(fact)

    def _add_success(self, fact: Fact) -> None:
        self.able.add(_host_work(fact))
        self.successes[fact.run].append(fact)
        self.own_fault.update(self.errors_in_a_row.pop(_host_work(fact), ()))
        if fact.run and fact.run in self.against:
            self.against[fact.run] = [one for one in self.against[fact.run] if one.event != "error"]

    def _add_error(self, fact: Fact) -> None:
        self.errors_in_a_row[_host_work(fact)].append(fact)
        # A run that had used up its tries was sent to this host because its solver works there.
        if fact.run and len(_errors(self.against[fact.run])) >= MAX_TRIES and _host_work(fact) in self.able:
            self.own_fault.add(fact)

    def success_elsewhere_s(self, error: Fact) -> float | None:
        """When the same run next worked on another host, or a job next started on one."""
        same_work = self.successes.get(error.run, [])
        later = same_work[bisect_right(same_work, error.at_s, key=lambda fact: fact.at_s) :]
        return next((fact.at_s for fact in later if fact.host != error.host), None)

    def has_failed_only_on(self, run: Run, host: str) -> bool:
        errors = _errors(self.against[run])
        is_only_there = all(fact.host == host for fact in errors)
        return len(errors) >= MAX_TRIES and is_only_there and self.own_fault.isdisjoint(errors)


def judge(all_facts: Iterable[Fact]) -> Verdicts:
    facts = _relevant(sorted(all_facts, key=lambda fact: (fact.at_s, fact.began_s + fact.lasted_s)))
    now_s, history = facts[-1].at_s if facts else 0.0, _History(facts)

    in_a_row = dict(history.errors_in_a_row)
    bad = {where for where, errors in in_a_row.items() if _is_bad(errors, history, now_s)}
    avoided = {
        where: errors[-1]
        for where, errors in in_a_row.items()
        if where in bad or _is_suspect(errors, history, now_s)
    }

    def counts(fact: Fact) -> bool:
        return fact.event != "error" or fact in history.own_fault or _host_work(fact) not in avoided

    counted = {run: list(filter(counts, _unforgiven(tries))) for run, tries in history.against.items()}
    counted = {run: tries for run, tries in counted.items() if tries}
    failed = {run for run, tries in counted.items() if _is_out_of_tries(tries)}
    in_doubt = {
        run
        for run in failed
        if history.own_fault.isdisjoint(counted[run])
        and not _is_out_of_tries([fact for fact in counted[run] if fact.event != "error"])
    }
    recent = (fact for fact in facts if now_s - fact.at_s < patience.TELL_S)
    deaths = [fact for fact in recent if fact.event == ("killed" if fact.run else "lost")]
    return Verdicts(
        failed_tries=counted,
        errors_of={run: errors for run, tries in history.against.items() if (errors := _errors(tries))},
        failed_runs=failed,
        in_doubt=in_doubt,
        able=history.able,
        errors_in_a_row=in_a_row,
        avoided=avoided,
        bad=bad,
        failed_starts=_failed_starts(facts),
        recent_deaths=deaths,
    )


def _is_bad(errors: list[Fact], history: _History, now_s: float) -> bool:
    """An outage of all hosts ends in success elsewhere too. But then this host does not fail again."""
    made_good_s = {error: at_s for error in errors if (at_s := history.success_elsewhere_s(error))}
    if _count(made_good_s) < MAX_TRIES or now_s - errors[-1].at_s >= patience.BAD_HOST_S:
        return False
    return min(made_good_s.values()) < max(error.at_s for error in made_good_s)


def _is_suspect(errors: list[Fact], history: _History, now_s: float) -> bool:
    host, work = _host_work(errors[0])
    if now_s - errors[-1].at_s >= patience.TELL_S:
        return False
    if work == STARTING:
        return len(errors) >= MAX_TRIES
    works_elsewhere = any(other != host and able_work == work for other, able_work in history.able)
    odd = (
        error
        for error in errors
        if error.run and (history.success_elsewhere_s(error) or history.has_failed_only_on(error.run, host))
    )
    return works_elsewhere and _count(odd) >= MAX_TRIES


def _relevant(facts: list[Fact]) -> list[Fact]:
    """`resume` gives every run new tries. And a try that failed in the end never worked."""
    resumed_s = max((fact.at_s for fact in facts if fact.event == "resumed"), default=0.0)
    failed = {(fact.run, fact.job, fact.began_s) for fact in facts if fact.event in ("error", "killed")}
    return [
        fact
        for fact in facts
        if not (fact.run and fact.at_s <= resumed_s)
        and not (fact.event == "worked" and (fact.run, fact.job, fact.began_s) in failed)
    ]


def _host_work(fact: Fact) -> HostWork:
    return fact.host, fact.run.solver if fact.run else STARTING


def _errors(tries: list[Fact]) -> list[Fact]:
    return [fact for fact in tries if fact.event == "error"]


def _count(errors: Iterable[Fact]) -> int:
    """A run counts once, however often it failed."""
    return len({error.run or error for error in errors})


def _unforgiven(tries: list[Fact]) -> list[Fact]:
    """Anybody may kill a process. So a kill counts only until the run has saved more work."""
    saved_probes = max((fact.saved_probes for fact in tries), default=0)
    return [fact for fact in tries if fact.event == "error" or fact.saved_probes == saved_probes]


def _is_out_of_tries(tries: list[Fact]) -> bool:
    losses = sum(fact.event == "lost" for fact in tries)
    return len(tries) - losses >= MAX_TRIES or losses >= MAX_LOSSES


def _failed_starts(facts: list[Fact]) -> list[Fact]:
    failed = []
    for fact in reversed(facts):
        if fact.event in ("started", "begun", "resumed"):
            break
        if not fact.run and fact.event in ("error", "lost", "version"):
            failed.append(fact)
    return failed[::-1]
