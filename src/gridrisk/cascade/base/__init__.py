"""What both models take from the case before any trip: its loads, reserves and limits."""
