"""Users' lists of outages."""
