"""What does each limit cost? Start reading at `prices`."""
