"""Methods that cover the space and do not search it."""
