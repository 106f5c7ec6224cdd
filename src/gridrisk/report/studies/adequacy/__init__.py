"""The figures of an adequacy study."""
