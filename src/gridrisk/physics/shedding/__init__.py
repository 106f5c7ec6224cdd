"""The least load to shed, in each model."""
