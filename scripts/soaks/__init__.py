"""The parts of scripts/soak: the servers that strictres asks, the clients that ask it, and the trials."""
