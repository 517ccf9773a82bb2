"""Dakota's `fork` interface, so that a driver written for Dakota runs unchanged."""
