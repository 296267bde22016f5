"""Atlases, parcellation, denoising and connectivity."""
