"""`surrogate` on simulators as they are: rough, noisy, stopped early, on many workers, with many aims."""
