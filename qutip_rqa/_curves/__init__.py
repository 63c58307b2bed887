"""Functions of the progress s: the built-in ones, and what is found in a user's own."""
