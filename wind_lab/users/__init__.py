"""Policies and environments that users name on the command line."""
