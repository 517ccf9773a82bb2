"""Turns the rows below a header, or Python objects, into runs."""
