"""The kinds of farm. Each owns its spaces, its observation and its power."""
