"""The exact optimum of a pair: `pair` states the problem, and `value_iteration` solves it."""
