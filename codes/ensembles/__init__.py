"""Random codebooks, simulated without being stored."""
