"""The work folder: whose it is, each trial's part of it, and what earlier runs left."""
