"""The engine in DC: one outage, many operating states at once, and trip after trip."""
