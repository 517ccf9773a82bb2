"""What `surrogate` loses without each of its heuristics."""
