"""Users' files to arrays and tables."""
