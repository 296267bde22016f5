"""The outcome, the covariates and the edges' weights as the numbers that a model takes."""
