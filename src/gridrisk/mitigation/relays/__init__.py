"""`mitigate`: the relays to upgrade."""
