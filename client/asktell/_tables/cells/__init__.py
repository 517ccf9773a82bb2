"""What one cell or title means."""
