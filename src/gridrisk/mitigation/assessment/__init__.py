"""`assess`: every study on one case."""
