"""Results to figures, tables and a page."""
