"""The five papers' experiments, repeated beside pymoo and random search."""
