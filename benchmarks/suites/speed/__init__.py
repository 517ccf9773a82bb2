"""How fast the server is, as ratios to a floor that is measured in the same run."""
