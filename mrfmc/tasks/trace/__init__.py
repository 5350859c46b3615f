"""`task: trace` follows the observables sweep by sweep from the start of the chains."""
