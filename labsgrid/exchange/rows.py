"""The rows of a table of runs as records: a user's own table, or one of our exports."""

import json
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import pyarrow as pa

from labsgrid.common.errors import InputError, quoted
from labsgrid.common.quantities import MAX_COUNT, parse_count, parse_duration_s
from labsgrid.presentation.output_files import FORMULA_START
from labsgrid.problem.files.headings import LOOSE, MISSING, Header, Row, read_heading
from labsgrid.problem.notation_guess import guess_notation
from labsgrid.problem.notations import cleaned, decode
from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH, energy, is_skew, merit_factor
from labsgrid.problem.tables import best_known
from labsgrid.solvers.names import with_parameter
from labsgrid.spec.task import FIRST_HIT, Record
from labsgrid.store.record import SCHEMA, outcome_columns

_OWN_COLUMNS = {read_heading(name).word: name for name in SCHEMA.names}
_DERIVED = ("meritBest", "speed", "loadFactor")
_NEEDED = (("seed",), ("coordBest", "valueBest"), ("coordBest", "L"), ("cntProbe", "runtime"))
_TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_FACTORS = {"k": 3, "thousand": 3, "thousands": 3, "million": 6, "millions": 6, "billion": 9, "billions": 9}
_UNITS_S = {
    "ns": "1e-9",
    "us": "1e-6",
    "µs": "1e-6",
    "μs": "1e-6",
    "ms": "1e-3",
    "min": "60",
    "minutes": "60",
}
_UNITS_S |= dict.fromkeys(("s", "sec", "secs", "seconds"), "1") | dict.fromkeys(("h", "hours"), "3600")
_DECIMAL = r"(?:[0-9]{1,30}\.?|\.[0-9])[0-9]{0,30}(?:e[-+]?[0-9]{1,2})?"
_PLAIN_NOTE = re.compile(r"\b(cpu|wall|total|count|in|probes|evaluations|[nle])\b|[#,]")


class RunColumns:
    """Where each column of a record stands in a table, and its scale."""

    def __init__(self, header: Header, parameters: Sequence[str] = ()) -> None:
        self._header, self.places = header, dict[str, int]()
        words = [read_heading(heading).word for heading in header.headings]
        names = [name or _OWN_COLUMNS.get(word) for name, word in zip(header.names, words, strict=True)]
        for name in dict.fromkeys(
            name for name in names if name and name in SCHEMA.names and name not in _DERIVED
        ):
            places = [place for place, own in enumerate(names) if own == name]
            chosen = [place for place in places if place in header.chosen]
            own = [place for place in places if words[place] in _OWN_COLUMNS]
            if len(places := chosen or own or [p for p in places if words[p] not in LOOSE] or places) > 1:
                both = " and ".join(quoted(header.headings[place]) for place in places[:2])
                raise InputError(
                    f"both {both} could be the column {name}. Choose with --column {name}=HEADING."
                )
            self.places[name] = places[0]
        if lacking := [" or ".join(needed) for needed in _NEEDED if not self.places.keys() & needed]:
            raise InputError(
                f"a table of runs needs a column {', and one '.join(lacking)}. It has {header.in_words()}. "
                f"Say which is which, like --column {lacking[0].split()[0]}=HEADING."
            )
        lower = [heading.lower() for heading in header.headings]
        for missing in (heading for heading in parameters if heading.lower() not in lower):
            raise InputError(f"there is no column {quoted(missing)} among {header.in_words()}.")
        self.parameters = {heading: lower.index(heading.lower()) for heading in parameters}
        used = {*self.places.values(), *self.parameters.values()}
        self.unused = [
            heading
            for place, heading in enumerate(header.headings)
            if place not in used
            and names[place] not in _DERIVED
            and heading not in ("", "campaign", "inFlight")
        ]
        self.scales = {name: _scale(name, header.headings[place]) for name, place in self.places.items()}


def _scale(name: str, heading: str) -> Decimal:
    """What a number under this heading is multiplied by: 10^6, x1000 or millions, and a unit of time."""
    kind, scale = SCHEMA.field(name).type, Decimal(1)
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        return scale
    for word in _PLAIN_NOTE.sub(" ", re.sub(r"(^|\s)[x×*·] ?(?=1)", " ", read_heading(heading).note)).split():
        power = re.fullmatch(r"(?:10(?:\^|\*\*)|1e)\{?([-+]?[0-9]{1,2})\}?|1(0*)", word)
        if power or word in _FACTORS:
            scale = scale.scaleb((int(power[1]) if power[1] else len(power[2])) if power else _FACTORS[word])
        elif word in _UNITS_S and pa.types.is_floating(kind):
            scale *= Decimal(_UNITS_S[word])
        else:
            raise InputError(
                f"cannot tell what {quoted(word)} does to the numbers under {quoted(heading)}. Write a scale "
                "like [10^6] or [ms], or remove it."
            )
    return scale


def record_of_row(row: Row, columns: RunColumns, solver: str | None) -> Record:
    """What the table lacks is null. What follows from the sequence is recomputed, and must agree."""
    cells: Record = {}
    has_decimal_commas = ";" in row.text and row.text.count(";") >= len(row.cells) - 1
    if len(row.cells) <= max(columns.places.values()):
        raise InputError(
            f"this row has {len(row.cells)} cells, and the header has {len(row.header.headings)}."
        )
    for name, place in columns.places.items():
        try:
            if (
                value := _value(name, row.cells[place], columns.scales[name], has_decimal_commas)
            ) is not None:
                cells[name] = value
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    cells = ({"solver": solver} if solver else {}) | cells
    for name, remedy in (("solver", "Add that column, or --solver NAME."), ("seed", "It tells runs apart.")):
        if name not in cells:
            raise InputError(f"the run has no {name}. {remedy}")
    for heading, place in columns.parameters.items():
        cells["solver"] = with_parameter(cells["solver"], heading, row.at(place))
    if not cells.keys() & {"cntProbe", "runtime"}:
        raise InputError("the run has neither cntProbe nor runtime")
    outcome = _outcome(cells)
    for name in ("valueBest", "isCensored", "targetReached"):
        # A table may say only whether the run hit.
        stated, true = cells.get(name), outcome[name]
        if stated is not None and stated != true and (name, stated, true) != ("targetReached", 1, 2):
            cause = "its sequence has energy" if name == "valueBest" else "valueBest and valueTarget make it"
            raise InputError(f"{name} is {stated}, but {cause} {true}")
    cpu_s, wall_s, probes = (cells.get(name) for name in ("runtime", "wallclock", "cntProbe"))
    return (
        cells
        | {name: value for name, value in outcome.items() if value is not None or name not in cells}
        | {
            "coordInit": _bits(cells["coordInit"], outcome["L"], None) if "coordInit" in cells else None,
            "clock": cells.get("clock", "cpu" if wall_s is None else "wall"),
            "speed": probes / cpu_s if cpu_s and probes is not None else None,
            "loadFactor": wall_s / cpu_s if cpu_s and wall_s is not None else None,
        }
    )


def _outcome(cells: Record) -> Record:
    length, value, target = (cells.get(name) for name in ("L", "valueBest", "valueTarget"))
    if "coordBest" in cells:
        outcome = outcome_columns(_bits(cells["coordBest"], length, value), target)
        if cells.get("space") == "skew" and not is_skew(outcome["coordBest"]):
            raise InputError("coordBest is not skew-symmetric")
    elif length and value:
        lowest = entry.energy if (entry := best_known(length, "full")) and entry.proven else length // 2
        if value < lowest:
            raise InputError(f"no sequence of L={length} has an energy of {value}")
        reached = 0 if target is None or value > target else 1 if value == target else 2
        outcome = dict.fromkeys(SCHEMA.names) | {"L": length, "valueBest": value, "targetReached": reached}
        outcome |= {"isCensored": not reached, "meritBest": merit_factor(length, value)}
    else:
        raise InputError("the run needs coordBest, or both L and valueBest")
    if not MIN_LENGTH <= outcome["L"] <= MAX_LENGTH:
        raise InputError(f"L={outcome['L']} is not from {MIN_LENGTH} to {MAX_LENGTH}")
    return outcome


def _bits(text: str, length: int | None, value: int | None) -> str:
    """Spreadsheets and pandas drop leading zeros. They are put back where the energy bears that out."""
    if re.fullmatch(r"[01]\.[0-9]+e\+?[0-9]+", text.lower()):
        raise InputError(
            f"a sequence was rounded to {text}. Save the column as text, or export with --spreadsheet."
        )
    if length and not text.strip("01") and len(text) <= length <= MAX_LENGTH:
        padded = text.zfill(length)
        if len(text) == length or (energy(padded) == value if value else 2 * len(text) - 1 != length):
            return padded
    return decode(text, guess_notation(cleaned(text), length, value), length)


def _value(name: str, cell: Any, scale: Decimal, has_decimal_commas: bool) -> Any:
    kind = SCHEMA.field(name).type
    if name == "improvements":
        return _improvements(cell)
    text = str(cell).strip()
    if text.lower() in MISSING and (name != "solver" or not text or cell is None):
        return None
    if name in ("isCensored", "targetReached"):
        truth = _TRUTHS[text.lower()] if text.lower() in _TRUTHS else parse_count(text, maximum=2)
        return bool(truth) if name == "isCensored" else truth
    if pa.types.is_integer(kind):
        is_decimal = has_decimal_commas and text.count(",") == 1 and ("e" in text.lower() or scale != 1)
        text = text.replace(",", ".") if is_decimal else text
        if scale != 1 and re.fullmatch(_DECIMAL, text.lower()):
            return _whole(int((Decimal(text) * scale).to_integral_value()))
        if not isinstance(cell, str) or re.fullmatch("-?[0-9]{1,18}", text):
            return _whole(text if isinstance(cell, str) else cell, may_be_negative=name == "seed")
        return _whole(int(parse_count(text) * scale))
    if pa.types.is_floating(kind):
        return _seconds(cell, text.replace(",", ".") if has_decimal_commas else text, scale, name)
    if pa.types.is_timestamp(kind):
        try:
            moment = cell if isinstance(cell, datetime) else datetime.fromisoformat(text)
        except ValueError:
            raise InputError(f"{quoted(text)} is not a time like 2026-01-31 14:00:00") from None
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    choices = {"space": ("skew", "full"), "clock": ("wall", "cpu", FIRST_HIT)}.get(name)
    if choices and text.lower() not in choices:
        raise InputError(f"{quoted(text)} is neither {choices[0]} nor {choices[1]}")
    if name == "solver" and (len(text) > 1000 or not text.isprintable()):
        raise InputError(f"{quoted(text)} cannot name a solver")
    return text.lower() if choices else re.sub(f"^'(?={FORMULA_START})", "", text)


def _whole(cell: Any, *, may_be_negative: bool = False) -> int:
    try:
        number = int(cell)
    except (ValueError, TypeError, OverflowError):
        number = None
    if number is None or (not isinstance(cell, str) and number != cell) or abs(number) > MAX_COUNT:
        raise InputError(f"{quoted(str(cell))} is not a whole number")
    if number < 0 and not may_be_negative:
        raise InputError(f"{number} is negative")
    return number


def _seconds(cell: Any, text: str, scale: Decimal, name: str) -> float | None:
    if name == "t_lmt" and text.lower() in ("inf", "infinite", "0", "0.0"):
        return None
    if re.fullmatch(r"[0-9]+,[0-9]+", text):
        raise InputError(f"{quoted(text)} is ambiguous. Write decimals with a point, like 2.4.")
    if re.fullmatch(_DECIMAL, text.lower()):
        return float(Decimal(text) * scale)
    return cell.total_seconds() if hasattr(cell, "total_seconds") else parse_duration_s(text)


def _improvements(cell: Any) -> list[Record] | None:
    """In CSV, they are JSON: [[value, cntProbe, runtime], ...]."""
    if cell is None or (isinstance(cell, str) and cell.strip().lower() in MISSING):
        return None
    try:
        steps = json.loads(cell) if isinstance(cell, str) else cell
        triples = [
            [step[key] for key in ("value", "cntProbe", "runtime")] if isinstance(step, dict) else step
            for step in steps
        ]
        return [
            {
                "value": _whole(value),
                "cntProbe": None if probes is None else _whole(probes),
                "runtime": None if runtime_s is None or math.isnan(runtime_s) else float(runtime_s),
            }
            for value, probes, runtime_s in triples
        ]
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        raise InputError("expected a list like [[value, cntProbe, runtime], ...]") from None
