"""What both adapters call: the workspace of a solver, and the checks of its inputs."""
