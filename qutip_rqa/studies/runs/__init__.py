"""Single runs of a solver: their parameters, their execution and their statistics."""
