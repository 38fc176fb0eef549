"""What happened to a campaign's jobs and tries, kept in the folder as lines of JSON.

Appending to one file is not safe on a network file system. So every writer makes a small file of its own,
and the driver merges those. Facts are only ever added.
"""

import contextlib
import json
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from labsgrid.common.files import names_in, remove_file
from labsgrid.common.liveness import read_with_heartbeat
from labsgrid.spec.task import Run
from labsgrid.store.envelope import DamagedError
from labsgrid.store.folder import Folder
from labsgrid.store.jsonfile import from_json

Event = Literal["begun", "resumed", "started", "left", "worked", "error", "killed", "lost", "version"]
"""docs/driver.md says what each means, and who writes it."""
SUFFIX = ".jsonl"
FULL_FILE_FACTS = 1000
MAX_ERROR_CHARACTERS = 4000


@dataclass(frozen=True, slots=True)
class Fact:
    event: Event
    host: str = ""
    job: str = ""
    run: Run | None = None
    """None for a fact about the job itself."""
    error: str = ""
    """Its first line is the cause, and any further lines are the traceback or the end of the log."""
    began_s: float = 0.0
    """The Unix time at which the try or the job began, by its own host's clock."""
    lasted_s: float = 0.0
    cores: int = 0
    """That the job held."""
    saved_probes: int = 0
    """In the run's checkpoint, for a try that was killed or lost."""
    at_s: float = 0.0
    """Filled in from the time of its first file, since the file server's is the one clock that all share."""


def write_facts(folder: Folder, facts: Iterable[Fact]) -> None:
    if lines := [_line(fact) for fact in facts]:
        folder.write(folder.facts / f"{secrets.token_hex(8)}{SUFFIX}", "".join(lines).encode())


def _line(fact: Fact) -> str:
    fields = {name: value for name in Fact.__slots__ if (value := getattr(fact, name))}
    if len(fact.error) > MAX_ERROR_CHARACTERS:
        half = MAX_ERROR_CHARACTERS // 2
        fields["error"] = f"{fact.error[:half]}\n...\n{fact.error[-half + 5 :]}"
    return json.dumps(fields) + "\n"


class FactReader:
    """Reads each file once."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._files: dict[str, list[Fact]] = {}
        # A fact is in two files while they are being merged, so they are kept as the keys of a dict.
        self.facts: dict[Fact, None] = {}
        self._new: dict[Fact, None] = {}

    def read_new(self) -> list[Fact]:
        for name in names_in(self._folder.facts):
            if name.endswith(SUFFIX) and name not in self._files:
                try:
                    self._files[name] = self._read(name)
                except FileNotFoundError:
                    if name in names_in(self._folder.facts):
                        continue
                    return self.read_new()  # it has just been merged into another file
                self._new |= dict.fromkeys(fact for fact in self._files[name] if fact not in self.facts)
        new, self._new = self._new, {}
        self.facts |= new
        return list(new)

    def _read(self, name: str) -> list[Fact]:
        data, written_s = read_with_heartbeat(self._folder.facts / name)
        facts = []
        for line in data.splitlines():
            with contextlib.suppress(DamagedError):  # a fact that is lost costs a try, and no result
                fact = from_json(Fact, line)
                facts.append(fact if fact.at_s else replace(fact, at_s=written_s))
        return facts

    def merge(self, most_small_files: int) -> None:
        """For the holder of the lock. It keeps the number of files small, as sites have quotas on them."""
        small = [name for name, facts in self._files.items() if len(facts) < FULL_FILE_FACTS]
        if len(small) > most_small_files:
            write_facts(self._folder, dict.fromkeys(fact for name in small for fact in self._files[name]))
            for name in small:
                remove_file(self._folder.facts / name)
                del self._files[name]


def read_facts(folder: Folder) -> list[Fact]:
    return FactReader(folder).read_new()
