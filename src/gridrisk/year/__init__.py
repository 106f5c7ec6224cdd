"""A year of hourly series as operating states: chosen, dispatched, and clustered."""

from gridrisk.year.clustering import cluster
from gridrisk.year.hours import Hours, choose_hours, with_series_noted

__all__ = ["Hours", "choose_hours", "cluster", "with_series_noted"]
