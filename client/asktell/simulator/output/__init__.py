"""Reads what a run left behind: result files, logs and tables."""
