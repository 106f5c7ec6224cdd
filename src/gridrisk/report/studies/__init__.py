"""The figures and tables of each study."""
