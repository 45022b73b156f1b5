"""What the cascade and the wake models share: policies, results and simple baselines."""
