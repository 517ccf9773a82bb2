"""Which cases matter: where each limit binds, and what may rule a design out. Start at `binding`."""
