"""Covariance functions, a file for each."""
