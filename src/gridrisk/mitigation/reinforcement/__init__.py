"""What to build first: candidates judged in energy and money, and a plan."""
