"""Least shedding as a nonlinear program, and its solvers."""
