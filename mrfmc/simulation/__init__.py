"""What every task shares: the burn-in, pilot runs, checks of equilibrium, and estimates of cost."""
