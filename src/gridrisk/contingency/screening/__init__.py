"""Which pairs of outages are worth solving, by their cuts and their LODFs."""
