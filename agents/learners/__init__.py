"""The learners that need only NumPy."""
