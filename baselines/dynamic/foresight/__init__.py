"""The search for the best headings in a known wind. Start with `search`."""
