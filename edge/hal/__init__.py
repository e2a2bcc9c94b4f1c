"""Hardware behind small protocols: real, recorded and simulated."""
