"""From many cascades to estimates with their errors."""
