"""Solvers and formulas that know nothing of sessions or models: arrays in, arrays out."""
