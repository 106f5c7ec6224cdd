"""pandapower's nets, and the JSON that it saves."""
