"""Options in, one library call, tables out."""
