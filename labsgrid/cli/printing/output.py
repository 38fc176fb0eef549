"""Results on stdout, as JSON or as tables. Users' text is never read as markup."""

import contextlib
import dataclasses
import json
import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import click

_MOST_ITEMS_INDENTED = 1000


def _jsonable(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = _fields_of(value)
    if isinstance(value, dict | Mapping):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, datetime):
        return value.isoformat()
    return str(value) if isinstance(value, Path) else value


def _fields_of(value: Any) -> dict[str, Any]:
    return {name: getattr(value, name) for name in value.__dataclass_fields__}


def _json_line(value: Any) -> str:
    try:
        return json.dumps(
            value,
            default=_fields_of,
            allow_nan=False,
        )
    except (AttributeError, TypeError, ValueError):  # it holds a NaN, a time or a path
        return json.dumps(_jsonable(value), allow_nan=False)


def print_json(value: Any) -> None:
    """Dataclasses become objects; NaN and infinity, which JSON lacks, become null."""
    if isinstance(value, list) and len(value) > _MOST_ITEMS_INDENTED:  # indenting takes ten times as long
        click.echo("[\n" + ",\n".join(map(_json_line, value)) + "\n]")
    else:
        click.echo(json.dumps(_jsonable(value), indent=2, allow_nan=False))


def terminal_width(*, err: bool = False) -> int | None:
    """None for a pipe or a file, which get every column and unbroken lines."""
    stream = sys.stderr if err else sys.stdout
    if not stream.isatty():
        return None
    stated = os.environ.get("COLUMNS", "")
    with contextlib.suppress(OSError, ValueError):
        return (int(stated) if stated.isdecimal() else 0) or os.get_terminal_size(stream.fileno())[0] or 80
    return 80


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, minor: Sequence[str] = ()
) -> None:
    """`minor` names the columns that a narrow terminal can do without, the least needed first.

    Without it, columns go from the right. A cell is never cut: a clipped number would be a wrong one.
    """
    from labsgrid.presentation.terminal import table_lines

    cells = [["-" if cell is None else str(cell) for cell in row] for row in rows]
    text = "\n".join(table_lines(headers, cells, terminal_width(), minor))
    is_unicode = (sys.stdout.encoding or "").lower().startswith("utf")
    click.echo(text if is_unicode else text.replace("─", "-"))


def print_rows(table: Sequence[Mapping[str, object]], *, minor: Sequence[str] = ()) -> None:
    """As `print_table`, for rows that map the same headers to their cells."""
    print_table(list(table[0]), [list(row.values()) for row in table], minor=minor)


def print_text(text: str, *, err: bool = False, hanging: int = 0) -> None:
    """Sentences, which a terminal gets broken between words. `hanging` indents the lines that run on."""
    if width := terminal_width(err=err):
        from labsgrid.presentation.terminal import wrap

        text = "\n".join(wrap(text, width, hanging))
    click.echo(text, err=err)


def print_fields(fields: Mapping[str, object]) -> None:
    """One labelled value on each line."""
    width = max(map(len, fields))
    for label, value in fields.items():
        text = "-" if value is None else str(value)
        line = f"{label:<{width}}  {text}"
        if " " in text:
            print_text(line, hanging=width + 2)
        else:  # a sequence or a path stays beside its label
            click.echo(line)
