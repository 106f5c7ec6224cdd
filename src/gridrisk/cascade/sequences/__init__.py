"""One cascade: where it starts, its rules, and its random draws."""
