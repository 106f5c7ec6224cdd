"""The engine in AC: one outage, many as a batch, and trip after trip."""
