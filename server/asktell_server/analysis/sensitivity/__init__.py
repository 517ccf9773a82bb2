"""Which variables matter? Start reading at `importance`."""
