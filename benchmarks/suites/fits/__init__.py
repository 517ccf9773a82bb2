"""Fits and other formulas of outputs: `surrogate` against DFO-LS. See docs/benchmarks/fits.md."""
