"""What a solve tells its caller: the log, the iterates and the result."""
