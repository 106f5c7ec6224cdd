"""The figures and tables of cascades and their sweeps."""
