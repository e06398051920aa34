"""When a solve ends, and what it may then claim."""
