"""Our Hamiltonians and equations in the forms that QuTiP's solvers take."""
