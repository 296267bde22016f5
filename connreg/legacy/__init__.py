"""All that serves only the files of earlier releases."""
