"""From anyone's policy to its score, on any kind of farm."""
