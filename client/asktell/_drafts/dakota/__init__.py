"""A draft from one of Dakota's input files."""
