"""The figures and tables of upgrades, assessments and comparisons."""
