"""The report: one HTML file, which asks nothing of the network."""

import base64
import hashlib
import warnings
from collections.abc import Iterable, Iterator
from importlib.resources import files as package_files
from pathlib import Path

import jinja2

from labsgrid.analysis.records import Folder, Source, folders_in, warn
from labsgrid.common.errors import InputError, LabsgridWarning, listed
from labsgrid.common.files import write_atomically
from labsgrid.common.version import __version__
from labsgrid.presentation.output_files import prepare_output
from labsgrid.problem.files.energies import Files
from labsgrid.report.best_tables import OPENING
from labsgrid.report.contents import ONE_LENGTH, Contents
from labsgrid.report.figures.plot import plots
from labsgrid.report.figures.style import inline, spread
from labsgrid.report.findings import findings, headline, length_findings
from labsgrid.report.provenance import specs_of, versions_of
from labsgrid.report.table import Table
from labsgrid.report.tables import tables

_SECTIONS = ("Comparisons", "Effort", "Best values", "Predictions", "Among all lengths", "Provenance")
_MOST_ROWS_ON_THE_PAGE = 400
_MOST_LENGTHS_DRAWN = 60
_LENGTH_IN_THE_PAPERS_FIGURE = 241
_DEFAULT_NAME = "report.html"


def write_report(
    source: Source,
    out: Folder | None = None,
    *,
    files: Folder | None = None,
    min_length: int | None = None,
    lengths: Iterable[int] | None = None,
    known: Files = (),
) -> Path:
    """Write the page and return its path: by default report.html, inside the results folder if there is one.

    The folder `files` also gets each figure as SVG and PDF, and each table, uncut, as CSV and LaTeX.
    `lengths` are those that get figures of their own: by default all, or 60 of them, evenly spread.
    The files `known` add to the table of best values.
    """
    folders = folders_in(source)
    path = Path(out) if out is not None else (folders[0] if len(folders) == 1 else Path()) / _DEFAULT_NAME
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LabsgridWarning)
        contents = Contents(source, min_length, known)
        sentences, all_tables, all_plots = findings(contents), tables(contents), plots(contents)
    cautions = list(dict.fromkeys(str(w.message) for w in caught if w.category is LabsgridWarning))
    for caution in cautions:
        warn(caution)
    at_lengths = length_findings(contents)
    undrawn = at_lengths.keys() - _lengths_drawn(list(at_lengths), lengths)
    all_plots = [plot for plot in all_plots if plot.length not in undrawn]
    prepare_output(path, folders)
    shown = [plot for plot in all_plots if plot.is_telling]
    if files is None:
        images = {plot.name: plot.render(["svg"]) for plot in shown}
    else:
        images = {plot.name: plot.render(["svg", "pdf"]) for plot in all_plots}
        for name, data in _side_files(images, all_tables):
            prepare_output(Path(files) / name, folders)
            write_atomically(Path(files) / name, data)
    used = {plot.section for plot in shown} | {table.section for table in all_tables}
    script = _resource("page.js")
    html = _template().render(
        title=contents.title,
        version=__version__,
        headline=headline(contents),
        opening=OPENING,
        specs=list(specs_of(folders)),
        versions=list(versions_of(folders)),
        findings=sentences,
        cautions=cautions,
        solvers=contents.solvers,
        lengths=at_lengths,
        lengths_of=contents.tasks.groupby("solver", observed=True)["L"].unique().map(sorted).to_dict(),
        undrawn=undrawn,
        one_length=ONE_LENGTH,
        sections=[name for name in _SECTIONS if name in used],
        plots=shown,
        images={plot.name: inline(images[plot.name]["svg"]) for plot in shown},
        tables=all_tables,
        most_rows=_MOST_ROWS_ON_THE_PAGE,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_atomically(path, html.encode(errors="replace"))
    return path


def _lengths_drawn(present: list[int], wanted: Iterable[int] | None) -> set[int]:
    if wanted is None:
        return {*spread(present, _MOST_LENGTHS_DRAWN), *present[-2:], _LENGTH_IN_THE_PAPERS_FIGURE}
    drawn = set(wanted)
    if absent := drawn - set(present):
        raise InputError(f"no run has {listed(absent)}. The records have {listed(present)}.")
    return drawn


def _side_files(images: dict[str, dict[str, bytes]], all_tables: list[Table]) -> Iterator[tuple[str, bytes]]:
    for name, forms in images.items():
        yield from ((f"{name}.{suffix}", data) for suffix, data in forms.items())
    for table in all_tables:
        yield f"{table.name}.csv", table.to_csv().encode(errors="replace")
        yield f"{table.name}.tex", table.to_latex().encode()


def _resource(name: str) -> str:
    return (package_files("labsgrid.report") / name).read_text(encoding="utf-8")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["data_url"] = _data_url
    return environment.from_string(_resource("page.html"))


def _data_url(content: bytes | str, media_type: str) -> str:
    data = content.encode(errors="replace") if isinstance(content, str) else content
    return f"data:{media_type};base64,{base64.b64encode(data).decode()}"
