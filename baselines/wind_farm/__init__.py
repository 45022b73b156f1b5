"""The best yaws found for a wind farm, its baselines, and scores on it."""
