"""Measurements of speed, memory and statistical behaviour. Run one as python -m benchmarks.NAME."""

import os

# Before numpy loads: ratios of CPU time are between single-threaded runs.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
