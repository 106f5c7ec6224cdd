"""Each option is one field of a dataclass. Its keyword, its flag and its check follow from that.

Nothing here, and no study's settings.py, loads a numerical library: `--help` answers at once.
"""
