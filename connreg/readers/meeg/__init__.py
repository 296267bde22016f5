"""Gain matrices and repeated trials."""
