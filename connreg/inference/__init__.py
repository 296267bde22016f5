"""Folds, draws, nulls, scores and verdicts, on arrays."""
