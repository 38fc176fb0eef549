"""Results on stdout, as JSON or as tables. Users' text is never read as markup."""

import dataclasses
import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import click


def _jsonable(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, datetime):
        return value.isoformat()
    return str(value) if isinstance(value, Path) else value


def print_json(value: Any) -> None:
    """Dataclasses become objects; NaN and infinity, which JSON lacks, become null."""
    click.echo(json.dumps(_jsonable(value), indent=2, allow_nan=False))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Columns are never cut to the terminal's width: a clipped number would be a wrong one."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1), collapse_padding=True)
    for index, header in enumerate(headers):
        is_words = any(row[index][:1].isalpha() for row in cells)
        table.add_column(header, justify="left" if is_words else "right", no_wrap=True)
    for row in cells:
        table.add_row(*row)
    Console(file=sys.stdout, markup=False, emoji=False, highlight=False, width=10_000).print(table)


def print_fields(fields: Mapping[str, object]) -> None:
    """One labelled value on each line."""
    width = max(map(len, fields))
    for label, value in fields.items():
        click.echo(f"{label:<{width}}  {'-' if value is None else value}")
