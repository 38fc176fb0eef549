"""The driver's side of facts and verdicts: it reads new facts, adds its own, and has them judged."""

import contextlib
import math
import time
from collections.abc import Iterable
from dataclasses import replace

from labsgrid.cluster.driver.backlog import Backlog
from labsgrid.cluster.status.causes import FAILURE_LOG, failure_log
from labsgrid.cluster.steps import BUSY_SHARE
from labsgrid.cluster.verdicts import Verdicts, judge
from labsgrid.common.files import FileError
from labsgrid.spec.spec import Spec
from labsgrid.spec.task import Run
from labsgrid.store.facts import Fact, FactReader, write_facts
from labsgrid.store.store import Store


class Judging:
    def __init__(self, store: Store, spec: Spec, backlog: Backlog) -> None:
        self._store, self._spec, self._backlog = store, spec, backlog
        self.reader = FactReader(store.folder)
        self.verdicts = Verdicts()
        self._has_news, self._due_s = False, 0.0
        self._in_doubt_for: dict[str, list[Run]] = {}

    def update(self, own_facts: Iterable[Fact] = (), *, at_once: bool = False) -> None:
        """Judging reads all facts. So that thousands of failing runs do not stall the driver, it may wait."""
        write_facts(self._store.folder, own_facts)
        new = self.reader.read_new()
        failing = {fact.run for fact in new if fact.run and fact.event in ("error", "killed")}
        self._backlog.await_verdict(failing)
        self._has_news |= bool(new)
        with contextlib.suppress(FileError):
            for run in failing:
                self._store.set_aside_damaged_checkpoints(run)
        if self._has_news and (at_once or time.monotonic() >= self._due_s):
            start_s = time.process_time()
            self._judge()
            self._due_s = time.monotonic() + (time.process_time() - start_s) / BUSY_SHARE

    def _judge(self) -> None:
        failed_before, self.verdicts = self.verdicts.failed_runs, judge(self.reader.facts)
        self._has_news, self._in_doubt_for = False, {}
        self._backlog.set_failed(self.verdicts.failed_runs)
        if self.verdicts.failed_runs - failed_before:
            with contextlib.suppress(FileError):
                self._store.folder.write(self._store.folder.log_of(FAILURE_LOG), failure_log(self.verdicts))

    def in_doubt_for(self, host: str) -> list[Run]:
        """The failed runs that this host may try."""
        if host not in self._in_doubt_for:
            verdicts = self.verdicts
            self._in_doubt_for[host] = [run for run in verdicts.in_doubt if verdicts.allows(run, host)]
        return self._in_doubt_for[host]

    def note_working(self, tries: Iterable[Fact]) -> None:
        """Write down those of these good tries that change a verdict. All would be too many."""
        news: dict[object, Fact] = {}
        for fact in tries:
            if fact.run and self.verdicts.is_news(fact.run, fact.host, fact.lasted_s or math.inf):
                is_under_suspicion = fact.run in self.verdicts.errors_of
                news[fact.run if is_under_suspicion else (fact.host, fact.run.solver)] = fact
        if news:
            self.update(news.values())

    def note_loss(self, job: Fact, runs: Iterable[Run]) -> None:
        """A worker has gone without a word, while it held these runs."""
        facts = [job]
        for run in runs:
            ladder = () if self._spec.program_of(run.solver) else self._store.ledger.open_limits(run)
            facts.append(
                replace(job, run=run, cores=0, saved_probes=self._store.folder.saved_probes(run, ladder))
            )
        self.update(facts)
