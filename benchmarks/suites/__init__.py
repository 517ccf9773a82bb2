"""What is measured: each suite has its problems, its jobs and its tables."""
