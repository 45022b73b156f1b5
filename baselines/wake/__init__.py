"""The best inductions found under a wake model, and scores on it."""
