"""The variables: their values, their places in the unit cube, and the constraints on them alone."""
