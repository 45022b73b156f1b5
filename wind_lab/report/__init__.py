"""The page, figures and tables made from stored results."""
