"""Formulas in the syntax of Python: parsed, checked and worked out, but never run as code."""
