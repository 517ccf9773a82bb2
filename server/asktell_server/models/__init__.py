"""Gaussian process regression (kriging) on the unit cube. Start reading at `gaussian_process`.

docs/methods/gaussian-processes.md has the whole model, and the sources that these modules cite.
"""
