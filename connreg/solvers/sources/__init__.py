"""Row-sparse regression for M/EEG sources, with a learned noise."""
