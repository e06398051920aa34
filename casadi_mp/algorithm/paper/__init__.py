"""Steps 1 to 3 of the paper, which work with an active set."""
