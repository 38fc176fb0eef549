"""What a campaign at some L would yield, from records or from a stated model."""

from labsgrid.analysis.predictions.figures import Prediction, optimum_chance
from labsgrid.analysis.predictions.questions import parse_model, predict

__all__ = ["Prediction", "optimum_chance", "parse_model", "predict"]
