"""What a step works on: the results that count, and candidate designs."""
