"""The ranking over many hours or operating states."""
