"""PSS/E's case files."""
