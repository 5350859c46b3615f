"""`task: critical` finds a continuous phase transition, and its exponents, by finite-size scaling."""
