"""Designs under scatter: the yield of one, and the best that holds. See docs/benchmarks/reliability.md."""
