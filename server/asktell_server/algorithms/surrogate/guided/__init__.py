"""Follows cheaper fidelities and hints. Start reading at `steering`."""
