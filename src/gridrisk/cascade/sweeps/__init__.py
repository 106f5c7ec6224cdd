"""The cascade study, repeated over the values of one setting."""
