"""The ways to take Steps 1 to 3, and the order in which they get their attempts."""
