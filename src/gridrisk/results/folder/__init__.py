"""The result folder: what it holds, who may change it, and how it changes whole."""
