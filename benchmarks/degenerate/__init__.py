"""Models whose constraint gradients are dependent or vanish at the solution."""
