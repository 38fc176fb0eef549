"""What every file that we hand to the user needs: a safe place, and text that stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from labsgrid.common.errors import InputError
from labsgrid.common.files import WriteError

FORMULA_START = r"[=+@\t\r]|-."
"""A spreadsheet runs a cell that starts like this, unless an apostrophe comes first."""


def prepare_output(path: Path, results_folders: Iterable[Path]) -> None:
    """Make the file's folder. Among the records, the file would be read as records, or as damage."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    for folder in results_folders:
        if path.resolve().is_relative_to((folder / "records").resolve()):
            raise InputError(f"{path} lies among the records of {folder}. Choose another place.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise WriteError.about(path, cause) from cause


def csv_table(records: Sequence[Mapping[str, Any]], headers: Iterable[str] | None = None) -> str:
    """Only text is quoted. `headers` are the first record's keys, unless they are given."""
    stream = io.StringIO()
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerow(headers or records[0])
    writer.writerows(map(_for_csv, record.values()) for record in records)
    return stream.getvalue()


def _for_csv(value: Any) -> Any:
    if isinstance(value, tuple):
        value = "; ".join(map(str, value))
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return f"'{value}" if isinstance(value, str) and re.match(FORMULA_START, value) else value
