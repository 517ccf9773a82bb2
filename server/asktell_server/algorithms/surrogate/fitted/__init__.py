"""The models that a step fits to the results. Start reading at `snapshot`."""
