"""Fit a cascade to measurements."""
