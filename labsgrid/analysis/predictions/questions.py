"""The question that `predict` is asked, read and checked."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction

from labsgrid.analysis.exponential import Estimate
from labsgrid.analysis.forecasts.models import Models
from labsgrid.analysis.growth import bounded_exp
from labsgrid.analysis.predictions.figures import (
    Prediction,
    Question,
    chance_within,
    prediction_of,
)
from labsgrid.analysis.predictions.from_records import predictions_from
from labsgrid.analysis.published import Model
from labsgrid.analysis.records import Source
from labsgrid.common.errors import InputError, quoted
from labsgrid.common.quantities import parse_duration_s, parse_positive
from labsgrid.common.textfile import tidy
from labsgrid.problem.sequence import MAX_LENGTH, MIN_LENGTH
from labsgrid.spec.targets import TargetRule, parse_target_text

_MOST_SEEDS = 10**9
_MODEL = re.compile(r"([^*·×x]+)[*·×x]([^*^]+)(?:\^|\*\*) *l *([a-z]*)")


def predict(
    source: Source | None = None,
    *,
    lengths: int | Iterable[int],
    t_lmt: float | str = "4d",
    model: str | tuple[float, float] | None = None,
    load_factor: float | None = None,
    seeds: int = 100,
    hits: int = 100,
    probability: float = 0.99,
    spent: float | str | None = None,
    solver: str | None = None,
    min_length: int | None = None,
    target: int | str | None = None,
) -> list[Prediction]:
    """Predict from each solver's records, or from `model`: 'A*B^L' or (A, B), in seconds.

    `hits` is the number wanted. `load_factor` defaults to the measured one, or to 1. The chance of holding
    the optimum is that after `spent` CPU time, or else after all the probes that the records hold at L.
    `target` is an energy, 'F=6.34', a table's name or 'none'; by default, that of the records.
    """
    if (source is None) == (model is None):
        raise InputError("give either results folders or a model like '0.000032*1.1504^L', and not both")
    lengths = list(lengths) if isinstance(lengths, Iterable) else [lengths]
    spent_s = None if spent is None else _seconds(spent)
    question = Question(_seconds(t_lmt), seeds, hits, probability, load_factor, spent_s, _target_rule(target))
    _check(question, lengths, load_factor)
    if model is not None:
        if target is not None:
            raise InputError(
                "a stated model has a target of its own. Give a target only with results folders."
            )
        a, b = parse_model(model if isinstance(model, str) else "{!r}*{!r}^L".format(*map(float, model)))
        means = [Estimate(bounded_exp(math.log(a) + length * math.log(b))) for length in lengths]
        return [
            prediction_of(
                question, None, length, None, mean, load_factor or 1.0, chance_within(mean, spent_s)
            )
            for length, mean in zip(lengths, means, strict=True)
        ]
    models = Models(source, solver=solver, min_length=min_length, logs=target is not None)
    return predictions_from(models, question, lengths)


def _target_rule(target: int | str | None) -> TargetRule | None:
    """As in a spec, and F=6.34 for a merit factor."""
    if target is None:
        return None
    text = tidy(str(target)).strip()
    if not (stated := re.fullmatch(r"(?:f|merit) *[=:] *(.*)", text.strip("{} "), re.IGNORECASE)):
        return parse_target_text(text)
    merit = Fraction(repr(parse_positive(stated[1])))
    return lambda length, _: min(length * length // (2 * merit), length**3)


def parse_model(text: str) -> Model:
    """'A*B^L' in seconds, or with a unit at its end, like '1.832e-8*1.3421^L h'."""
    parts = _MODEL.fullmatch(tidy(text).strip().lower()) if len(text) <= 200 else None
    if not parts:
        raise InputError(f"{quoted(text)} is not a model. Write it like '0.000032*1.1504^L', in seconds.")
    return Model(parse_positive(parts[1]) * parse_duration_s(f"1{parts[3]}"), parse_positive(parts[2]))


def _seconds(duration: float | str) -> float:
    return parse_duration_s(duration if isinstance(duration, str) else repr(float(duration)))


def _check(question: Question, lengths: list[int], load_factor: float | None) -> None:
    if not lengths or not all(MIN_LENGTH <= length <= MAX_LENGTH for length in lengths):
        raise InputError(f"give one or more lengths L, each from {MIN_LENGTH} to {MAX_LENGTH:,}")
    if not (1 <= question.seeds <= _MOST_SEEDS and 1 <= question.hits <= _MOST_SEEDS):
        raise InputError(f"seeds and hits must be from 1 to {_MOST_SEEDS:,}")
    if not 1e-6 <= question.probability <= 1 - 1e-9:
        raise InputError(f"the probability {question.probability} must lie between 0 and 1, like 0.99")
    if load_factor is not None and not 1e-3 <= load_factor <= 1e6:
        raise InputError(
            f"the load factor {load_factor} is out of range. It is wallclock / runtime, like 2.4."
        )
