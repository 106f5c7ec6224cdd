"""What every report is made of: blocks, charts, tables and their style."""
