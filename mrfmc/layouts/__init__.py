"""The ways in which a block of replicates can lie in memory, each with the kernels that advance it."""
