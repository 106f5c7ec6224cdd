"""One cascade on any model of the grid: its rules, and its random draws."""
