"""PowSyBl's formats."""
