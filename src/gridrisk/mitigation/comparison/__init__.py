"""`compare`: what moved between two results."""
