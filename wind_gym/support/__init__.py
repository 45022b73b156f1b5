"""Checks, files and tables: helpers that know nothing of wind."""
