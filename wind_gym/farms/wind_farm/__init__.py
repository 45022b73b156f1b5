"""Wake steering on real layouts. Numba is imported only when an episode is first run."""
