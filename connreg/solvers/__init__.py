"""Losses, proximal maps and algorithms, on numpy and scipy arrays."""
