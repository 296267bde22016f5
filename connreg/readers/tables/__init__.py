"""Files with a header and rows of cells."""
