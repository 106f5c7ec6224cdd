"""Which outages there are, how likely each is, and what each does."""
