"""Folders in the layout of RTS-GMLC."""
