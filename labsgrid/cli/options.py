"""Options and value types that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from labsgrid.common.errors import InputError
from labsgrid.common.quantities import parse_count, parse_duration_s, parse_positive


class Parsed(click.ParamType):
    """An argument that is read by the same rules as in a spec."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)


COUNT = Parsed("n", parse_count)
POSITIVE_COUNT = Parsed("n", lambda text: parse_count(text, minimum=1))
POSITIVE = Parsed("x", parse_positive)
DURATION = Parsed("duration", parse_duration_s)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON value.")
column_option = click.option(
    "--column",
    "columns",
    multiple=True,
    metavar="[NAME=]HEADING",
    help="Which column or key holds the sequences, or holds NAME: E=cost. Repeat for more.",
)
known_option = click.option(
    "--known",
    multiple=True,
    type=click.Path(),
    metavar="FILE",
    help="Add this table of best values: L, with E or a sequence, and a source. Repeat for more.",
)
spec_argument = click.argument("spec", type=click.Path())
out_option = click.option(
    "--out", type=click.Path(), metavar="DIR", help="The results folder.  [default: results/NAME]"
)
cluster_option = click.option(
    "--cluster", type=click.Path(), metavar="FILE", help="A cluster profile, in place of the spec's own."
)
