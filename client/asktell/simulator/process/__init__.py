"""Starts, watches and ends the programs of a run, here or under SLURM."""
