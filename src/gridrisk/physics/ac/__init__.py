"""The AC power flow by Newton's method, with its controls."""
