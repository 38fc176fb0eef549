"""Fuzzes the readers: `python -m tests.problem.fuzz CORPUS -max_total_time=600 -timeout=10`.

It needs `pip install atheris`. CORPUS is a folder of sample files, such as a copy of tests/data/inputs.
Any fault but an InputError ends it.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["labsgrid.problem", "labsgrid.exchange", "labsgrid.common"]):
    from labsgrid.common.errors import InputError
    from labsgrid.exchange.importing import _Found
    from labsgrid.exchange.same_seed import once_each
    from labsgrid.problem.files.energies import read_known_values
    from labsgrid.problem.files.reading import read_sequences

FILE = Path(tempfile.mkdtemp()) / "input"


def read_runs(path):
    found = _Found("mine", {}, ())
    found.read(path, is_named=True)
    once_each(found.runs, [], "improvements")


def try_all(data):
    FILE.write_bytes(data)
    for read in (read_sequences, lambda path: read_sequences(path, length=13), read_known_values, read_runs):
        with contextlib.suppress(InputError):
            read(FILE)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    atheris.Setup(sys.argv, try_all)
    atheris.Fuzz()
