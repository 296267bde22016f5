"""One small interface for estimators, and the table of those on offer."""
