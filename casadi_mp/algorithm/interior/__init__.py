"""Steps 2 and 3 on the barrier problem, whose iterates stay off their bounds."""
