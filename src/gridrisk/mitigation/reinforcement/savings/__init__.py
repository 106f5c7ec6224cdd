"""What a set of candidates saves, in each study."""
