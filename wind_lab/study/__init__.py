"""Grids of scenarios, learners and seeds."""
