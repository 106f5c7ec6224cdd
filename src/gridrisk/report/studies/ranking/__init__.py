"""The figures and tables of a ranking."""
