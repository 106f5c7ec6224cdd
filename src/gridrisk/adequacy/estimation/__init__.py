"""The expected losses: exact where that is cheap, and sampled for the rest."""
