"""The calls of the service, a file for each. `service` gives each its transaction."""
