"""The optimum of a cascade, and exact scores on it."""
