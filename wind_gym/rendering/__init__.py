"""Episodes as pictures and as text."""
