"""The aligned cohort, and the folds, draws, shuffles and scores that apply to any model."""
