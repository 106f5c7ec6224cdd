"""Least shedding as a linear program, and its solvers."""
