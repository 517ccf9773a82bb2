"""Steps in a trust region. Start reading at `trust_region`."""
