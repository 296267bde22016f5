"""A whole study as one graph of steps, which runs here or on Slurm.

``graph``, ``state``, ``slurm`` and ``slurm_script`` need only the standard library, since
pipelines/slurm.sh may be given a connreg that lives in a container.
"""
