"""Three solvers for the EMPC's problem."""
