"""Is the search done? This needs no model and no scipy, so it is quick enough for every `status`."""
