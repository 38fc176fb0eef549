"""The bundled tables of best energies. `data/README.md` holds their columns, credits and caveats."""

import csv
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Literal

from labsgrid.problem.sequence import Space, merit_factor

TableName = Literal["best_known", "paper_2017"]
Trust = Literal[
    "proven", "stale", "derived", "constructed", "unrefereed", "unchecked", "quoted", "refereed",
    "bound", "added",
]  # fmt: skip
"""A row is `stale` if its `bound` is lower. Commands show that bound, and never the word."""

AS_OF = "December 2026"
"""When the public values were collected."""
LONGEST_IN_TABLE = 1100
_SOFT_BELOW_MERIT = 7
"""Papers pass this at every L that they cover, and searches of minutes pass the claims that do not."""


@dataclass(frozen=True)
class TableEntry:
    """A public value. `source` is `citation` with the caveats as tags, such as [derived]."""

    energy: int
    sequence: str | None
    proven: bool
    source: str
    canonic_solutions: int | None
    length: int = 0
    citation: str = ""
    obtained: str = "search"
    refereed: bool = False
    unchecked: bool = False
    """A table that covers this length was not available."""
    bound: int | None = None
    """An energy that is lower, and that a published sequence is known to reach or pass."""
    own_energy: int | None = None
    """That of a lower sequence which was found with labsgrid, and is bundled too."""

    @property
    def trust(self) -> Trust:
        """How far this can be trusted as the best known: the gravest doubt, in one word."""
        words: dict[Trust, bool] = {
            "proven": self.proven,
            "stale": self.bound is not None,
            "derived": self.obtained == "derived",
            "constructed": self.obtained == "constructed",
            "unrefereed": not self.refereed,
            "unchecked": self.unchecked,
            "quoted": self.sequence is None,
        }
        return next((word for word, applies in words.items() if applies), "refereed")

    @property
    def is_weak(self) -> bool:
        return is_weak(self.trust, merit_factor(self.length, self.energy))

    def lowest_published(self, length: int | None = None) -> int:
        """The energy, or the bound below it. `length` is not needed."""
        return self.bound or self.energy


def is_weak(trust: Trust, merit: float) -> bool:
    """Whether a good search may pass such a value long before it has done its best."""
    if trust == "unrefereed":
        return merit < _SOFT_BELOW_MERIT
    return trust in ("stale", "bound", "derived", "constructed")


def read_rows(name: str) -> list[dict[str, str]]:
    text = (files("labsgrid.problem") / "data" / f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@cache
def table(name: TableName) -> dict[tuple[int, str], TableEntry]:
    """Entries by (L, space)."""
    entry_of = _paper_entry if name == "paper_2017" else _public_entry
    return {(int(row["L"]), row["space"]): entry_of(row) for row in read_rows(name) if row["energy"]}


def _paper_entry(row: dict[str, str]) -> TableEntry:
    source, solutions = "Boskovic Brglez & Brest 2017", int(row["canonic_solutions"] or 0) or None
    return TableEntry(
        int(row["energy"]), None, False, source, solutions, int(row["L"]), source, refereed=True
    )


def _public_entry(row: dict[str, str]) -> TableEntry:
    tags = {
        "[recalled]": row["recalled"] == "true",
        f"[{row['obtained']}]": row["obtained"] != "search",
        "[unrefereed]": row["refereed"] == "false" and row["obtained"] in ("search", "rebuilt"),
        "[energy only]": not row["sequence"],
        "[unchecked]": row["unchecked"] == "true" and not row["bound"],
        f"[stale] {row['bound_source']}": bool(row["bound"]),
    }
    return TableEntry(
        energy=int(row["energy"]),
        sequence=row["sequence"] or None,
        proven=row["proven"] == "true",
        source=" ".join([row["source"], *(tag for tag, applies in tags.items() if applies)]),
        canonic_solutions=None,
        length=int(row["L"]),
        citation=row["source"],
        obtained=row["obtained"],
        refereed=row["refereed"] == "true",
        unchecked=row["unchecked"] == "true",
        bound=int(row["bound"]) if row["bound"] else None,
    )


@cache
def bounds() -> dict[tuple[int, str], tuple[int, str]]:
    """By (L, space), a published bound and its source. It lies below the entry, if there is one."""
    rows = read_rows("best_known")
    return {(int(r["L"]), r["space"]): (int(r["bound"]), r["bound_source"]) for r in rows if r["bound"]}


@cache
def own_finds() -> dict[tuple[int, str], int]:
    """By (L, space), the energies that were found with labsgrid and lie below the public ones."""
    return {
        (int(row["L"]), space): int(row["valueBest"])
        for row in read_rows("own_finds")
        for space in ("full", "skew")
        if space == "full" or row["skew"] == "True"
    }


def best_known(length: int, space: Space = "skew") -> TableEntry | None:
    """The bundled table's row, for its sequence. `known_values` has the value to beat, maybe a bound."""
    entry, own_energy = table("best_known").get((length, space)), own_finds().get((length, space))
    return replace(entry, own_energy=own_energy) if entry and own_energy else entry
