"""DC flows, their outage factors and their rank-one updates."""
