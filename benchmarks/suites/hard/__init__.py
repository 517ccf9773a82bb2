"""Large constrained problems, narrow valleys and misbehaving simulators, with the peers to beat."""
