"""What the interface returns and raises, as plain values."""
