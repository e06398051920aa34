"""What every adapter calls: it checks the inputs, runs the algorithm and reports the result."""
