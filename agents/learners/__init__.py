"""The learners. Each module declares its own, with their default settings."""
