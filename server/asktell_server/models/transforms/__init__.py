"""Changes of scale, of the variables and of the outputs, that make a response easier to model."""
