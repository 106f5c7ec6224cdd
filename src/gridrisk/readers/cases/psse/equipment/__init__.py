"""What each kind of PSS/E record becomes in the model."""
