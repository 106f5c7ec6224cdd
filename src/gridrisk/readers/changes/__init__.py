"""What-ifs: read from a table, and applied to a copy of the case."""
