"""Which cases matter: where each limit binds, and what is likeliest to rule a design out. Start at `binding`."""
