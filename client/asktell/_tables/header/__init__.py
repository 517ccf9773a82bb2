"""Finds the header, and which column is which name."""
