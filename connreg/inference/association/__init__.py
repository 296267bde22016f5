"""Tests of which connections go with the outcome."""
