"""The AC model of a cascade: the state before any trip, and what each trip does."""
