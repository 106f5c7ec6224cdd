"""What "overloaded" means, everywhere. A loading is |flow| / limit."""

from gridrisk.model.arrays import Floats

# An optimiser leaves flows exactly at their limits, so the limit itself is no overload.
OVERLOAD_MARGIN = 1e-6
OVERLOADED = 1 + OVERLOAD_MARGIN
TIE = 1e-9
# Stands in for an infinite capacity, so that shares of headroom stay finite.
VAST_MW = 1e9


def most_loaded(loading: Floats) -> int:
    """The index of the highest loading. Ties go to the lowest branch number."""
    return int((loading >= loading.max() - TIE).argmax())
