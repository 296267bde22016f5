"""The participants tables, joined to the connectomes and read as columns."""
