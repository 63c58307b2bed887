"""What is simulated: the checked inputs, H(t, state), its feedback and its breakpoints."""
