"""Steps over the whole cube, by an acquisition function."""
