"""What a ranking says, in sentences and short tables."""
