"""How many runs `surrogate` saves by searching on the cases that bind."""
