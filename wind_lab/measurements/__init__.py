"""From tables of measurements to clean records."""
