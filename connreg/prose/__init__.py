"""Each procedure's verdict and method in words, written when it runs and stored with its result."""
