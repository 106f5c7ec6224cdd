"""The AC power flow of many outages, eight at a time."""
