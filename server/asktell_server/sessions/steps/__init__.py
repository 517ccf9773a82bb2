"""Gets proposals from an algorithm, outside any transaction."""
