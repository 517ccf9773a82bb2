"""What cheaper fidelities and hints save, and what they cost when they mislead."""
