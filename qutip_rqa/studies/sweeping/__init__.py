"""A solver over a grid, gathered into a labelled dataset."""
