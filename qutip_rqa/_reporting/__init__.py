"""What the solvers share in showing their results."""
