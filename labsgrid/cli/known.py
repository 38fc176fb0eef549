"""Commands for what is known without a search: the table of best values, and the constructions."""

from typing import TYPE_CHECKING

import click

from labsgrid.cli.options import COUNT, Parsed, json_option, known_option
from labsgrid.cli.printing.output import print_fields, print_json, print_rows, print_table, print_text
from labsgrid.cli.printing.progress import showing_progress
from labsgrid.common.errors import InputError, quoted
from labsgrid.common.quantities import parse_count

if TYPE_CHECKING:
    from labsgrid.problem.sequence import Space


def _parse_lengths(text: str) -> range:
    from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH

    ends = [parse_count(end, minimum=MIN_LENGTH, maximum=MAX_LENGTH) for end in text.split("-", 1)]
    if ends[0] > ends[-1]:
        raise InputError(f"the range {quoted(text)} is empty. Swap its ends.")
    return range(ends[0], ends[-1] + 1)


@click.command("known")
@click.argument("spans", metavar="[L | FIRST-LAST]...", nargs=-1, type=Parsed("L", _parse_lengths))
@click.option("--space", type=click.Choice(["full", "skew"]), default="full", show_default=True)
@known_option
@click.option("--out", type=click.Path(), metavar="FILE", help="Write the table with its sequences, as .csv.")
@json_option
def known_command(
    spans: tuple[range, ...], space: "Space", known: tuple[str, ...], out: str | None, as_json: bool
) -> None:
    """List the best known values, with their sources.

    \b
    Example:
      labsgrid known 261 650-660
      labsgrid known --known newer.csv --out table.csv
    """
    from labsgrid.hunting.known_values import known_values, table_of
    from labsgrid.problem.known import trust_in_words

    lengths = [length for span in spans for length in span] if spans else None
    rows = known_values(lengths, space=space, known=known, out=out)
    if as_json:
        print_json(rows)
    elif out:
        click.echo(f"wrote {len(rows):,} values to {out}")
    elif rows:
        print_rows(table_of(rows), minor=("labsgrid's", "F"))
        print_text(f"\n{trust_in_words(row.trust for row in rows)}", hanging=2)
    else:
        print_text("No skew-symmetric value is known there. Leave out --space for the full space.")


@click.command("construct")
@click.argument("length", metavar="L", type=COUNT)
@json_option
def construct_command(length: int, as_json: bool) -> None:
    """Construct the best sequence of a length from Legendre symbols.

    \b
    Example:
      labsgrid construct 1000
    """
    from labsgrid.problem.constructions.construct import construct

    made = construct(length)
    if as_json:
        print_json(made)
    else:
        shown = {key: getattr(made, key) for key in ("L", "energy", "merit", "psl", "recipe", "sequence")}
        print_fields(shown | {"merit": f"{made.merit:.5f}"})


@click.command("legendre")
@click.argument("p", type=COUNT)
@click.argument("last", type=COUNT, required=False)
@json_option
def legendre_command(p: int, last: int | None, as_json: bool) -> None:
    """Construct the best rotated and extended Legendre sequence.

    For the prime P, or for each prime from P to LAST.

    \b
    Example:
      labsgrid legendre 1031
      labsgrid legendre 100 200
    """
    from labsgrid.problem.constructions.legendre import legendre, odd_primes

    if last is None:
        best = legendre(p)
        return print_json(best) if as_json else print_fields({**vars(best), "merit": f"{best.merit:.5f}"})
    primes, results = odd_primes(p, last), []
    with showing_progress() as progress:
        for prime in primes:
            results.append(legendre(prime))
            progress("primes", len(results) / len(primes))
    if as_json:
        return print_json(results)
    return print_table(
        ["p", "L", "energy", "merit", "rotation", "appended"],
        [
            (each.p, each.L, each.energy, f"{each.merit:.5f}", each.rotation, each.appended)
            for each in results
        ],
    )
