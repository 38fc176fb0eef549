"""Tests choose which finds of labsgrid's own are bundled, so that none depends on the latest hunt."""

import contextlib
import csv

from labsgrid.problem import tables


@contextlib.contextmanager
def with_own_finds(monkeypatch, text=""):
    read_rows, rows = tables.read_rows, list(csv.DictReader(text.splitlines()))
    with monkeypatch.context() as patch:
        patch.setattr(tables, "read_rows", lambda name: rows if name == "own_finds" else read_rows(name))
        tables.own_finds.cache_clear()
        try:
            yield
        finally:
            tables.own_finds.cache_clear()
