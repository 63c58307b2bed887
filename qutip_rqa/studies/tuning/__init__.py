"""The search for the best parameters of an anneal."""
