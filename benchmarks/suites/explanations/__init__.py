"""Measures `explain` and `predict`: importances, intervals, prices, the verdict, and their cost."""
