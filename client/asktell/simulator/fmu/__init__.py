"""Functional Mock-up Units, simulated by FMPy in a process of their own."""
