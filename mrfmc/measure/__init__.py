"""Which configurations an estimator reads, and the sums taken over them."""
