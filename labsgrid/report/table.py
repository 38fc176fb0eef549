"""A table of the report. It has its figures twice: rounded for reading, and whole for CSV."""

from dataclasses import dataclass, replace
from typing import Any

from labsgrid.presentation.latex import is_numeric, latex_table
from labsgrid.presentation.output_files import csv_table
from labsgrid.presentation.tables import TextRows

Records = list[dict[str, Any]]
"""With the keys and units of `--json`."""


@dataclass(frozen=True)
class Table:
    section: str
    name: str
    title: str
    caption: str
    rows: TextRows
    records: Records
    """One for each row."""
    length: int | None = None

    @property
    def is_numeric(self) -> list[bool]:
        return [is_numeric([row[header] for row in self.rows]) for header in self.rows[0]]

    def first(self, count: int) -> "Table":
        return replace(self, rows=self.rows[:count], records=self.records[:count])

    def to_csv(self) -> str:
        return csv_table(self.records)

    def to_latex(self) -> str:
        return latex_table(self.rows)
