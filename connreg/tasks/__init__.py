"""Running a list of independent tasks: on cores, in shards, on Dask, and again after a kill."""
