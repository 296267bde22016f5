"""Tuning, held-out predictions, their scores, and the verdict on them."""

# A pickled estimator of an earlier release looks for this class here.
from connreg.inference.prediction.predictor import Predictor

__all__ = ["Predictor"]
