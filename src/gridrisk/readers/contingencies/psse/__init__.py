"""PSS/E's files for contingency analysis: .con, .mon and .sub."""
