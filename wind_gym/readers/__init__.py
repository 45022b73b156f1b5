"""Read engineers' files as plain data for a wind farm. Most modules here import pandas.

Start at `layout`, `turbine`, `rose`, `wind_series` or `plant`: each has one `read_` function.
`options` holds what the user said about a file, `tables` makes a table of any file, `columns`
finds a table's columns by their role, and `records` reads those that have times.
"""
