"""Reproduce the papers' simulations, and print our figures beside the published ones."""

import argparse

from benchmarks.reproduce import clar, sbl, spectral, spinner

PAPERS = {"spinner": spinner, "sbl": sbl, "spectral": spectral, "clar": clar}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replicates", type=int, default=20)
parser.add_argument("--only", choices=PAPERS, action="append")
arguments = parser.parse_args()
for name in arguments.only or PAPERS:
    PAPERS[name].main(arguments.replicates)
