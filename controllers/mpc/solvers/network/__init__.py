"""The EMPC's linear programme as a generalised network flow, solved by a dual simplex without factorisation."""
