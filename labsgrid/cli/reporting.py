"""The commands that write and read other files: report, export and import."""

from pathlib import Path
from typing import Any

import click

from labsgrid.cli.options import COUNT, column_option, json_option, known_option
from labsgrid.cli.printing.output import print_json
from labsgrid.cli.statistics import folders_argument
from labsgrid.common.errors import InputError

_PATH = click.Path(path_type=Path)


@click.command("report")
@folders_argument
@click.option(
    "--out", type=_PATH, metavar="FILE", help="[default: DIR/report.html, or ./report.html for several]"
)
@click.option(
    "--files", type=_PATH, metavar="DIR", help="Also save figures (SVG, PDF) and tables (CSV, LaTeX)."
)
@click.option("--min-L", "min_length", type=COUNT, help="Leave shorter lengths out of the models.")
@click.option(
    "--L", "-L", "lengths", type=COUNT, multiple=True, help="Draw this length's figures.  [default: up to 60]"
)
@known_option
@json_option
def report_command(
    folders: tuple[Path, ...],
    out: Path | None,
    files: Path | None,
    min_length: int | None,
    lengths: tuple[int, ...],
    known: tuple[str, ...],
    as_json: bool,
) -> None:
    """Write findings, figures and tables as one HTML page.

    The page works offline. Its figures and tables can be saved in the forms that a paper needs.

    \b
    Example:
      labsgrid report results/starter --out starter.html --files figures
    """
    from labsgrid.report.page import write_report

    page = write_report(
        folders, out, files=files, min_length=min_length, lengths=lengths or None, known=known
    )
    if as_json:
        print_json({"report": page})
    else:
        click.echo(page)


@click.command("export")
@folders_argument
@click.option("--out", type=_PATH, metavar="FILE", help="A .csv or .parquet file.  [default: CSV on stdout]")
@click.option("--spreadsheet", is_flag=True, help="Put 0b before each sequence, so that it is read as text.")
@click.option("--qoblib", is_flag=True, help="Write a submission to QOBLIB, into the new folder --out.")
@click.option("--submitter", help="With --qoblib: the authors, with commas between them.")
@click.option("--affiliation", help="With --qoblib: one for each author.")
@click.option("--reference", help="With --qoblib: a paper or repository with the details.")
@click.option("--solver", help="With --qoblib: which one, if the records have several.")
@json_option
def export_command(
    folders: tuple[Path, ...],
    out: Path | None,
    spreadsheet: bool,
    qoblib: bool,
    as_json: bool,
    **about: str | None,
) -> None:
    """Write the records as CSV, as Parquet, or for QOBLIB.

    \b
    Example:
      labsgrid export results/starter --out starter.csv
    """
    from labsgrid.exchange.exporting import export, finished_records, to_csv

    given = {name: value for name, value in about.items() if value}
    if qoblib:
        _export_qoblib(folders, out, given, as_json)
        return
    if given:
        raise InputError(f"--{next(iter(given))} is for a submission. Add --qoblib, or leave it out.")
    if out is None:
        if as_json:
            raise InputError("--json needs --out FILE, since without it the records go to stdout")
        click.echo(to_csv(finished_records(folders), spreadsheet), nl=False)
        return
    records = export(folders, out, spreadsheet=spreadsheet)
    if as_json:
        print_json({"file": out, "records": records})
    else:
        click.echo(f"Wrote {records:,} records to {out}")


def _export_qoblib(folders: tuple[Path, ...], out: Path | None, given: dict[str, str], as_json: bool) -> None:
    from labsgrid.exchange.qoblib import export_qoblib

    if out is None or "submitter" not in given:
        raise InputError("--qoblib needs --out DIR and --submitter NAME")
    lengths = export_qoblib(folders, out, **given)
    if as_json:
        print_json({"folder": out, "lengths": lengths})
    else:
        click.echo(f"Wrote a submission of {len(lengths):,} instances to {out}")


@click.command("import")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_PATH)
@click.option("--out", type=_PATH, metavar="DIR", required=True, help="The results folder to make or add to.")
@click.option(
    "--solver", metavar="NAME", help="For a table with no such column; or lMAts or lRRts, which print alike."
)
@click.option("--skip-unfinished", is_flag=True, help="Leave out runs whose program was killed.")
@column_option
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    metavar="HEADING",
    help="A column to add to the solver's name.",
)
@click.option(
    "--same-seed",
    type=click.Choice(["separate", "improvements"]),
    help="What rows are that share a seed and differ.",
)
@json_option
def import_command(
    files: tuple[Path, ...], out: Path, columns: tuple[str, ...], as_json: bool, **options: Any
) -> None:
    """Read runs that were made elsewhere as records.

    Takes tables of runs (CSV, JSON, Parquet), our own exports, and what lssOrel, lssMAts, lssRRts, lMAts and
    lRRts print: as files, gzipped or not, or as folders of them. Importing a run twice adds nothing.

    \b
    Example:
      labsgrid import logs/*.txt --out results/authors
    """
    from labsgrid.exchange.importing import import_runs
    from labsgrid.problem.files.headings import parse_columns

    imported = import_runs(files, out, columns=parse_columns(columns), **options)
    if as_json:
        print_json(imported)
    else:
        click.echo(f"Read {imported.runs:,} runs, of which {imported.added:,} are new to {out}")
