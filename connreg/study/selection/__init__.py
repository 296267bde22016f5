"""Which rows and nodes take part, and which rows belong together."""
