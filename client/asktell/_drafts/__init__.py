"""Problem files to start from, for `asktell init`. What the source does not say is left open, and listed."""
