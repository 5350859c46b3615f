"""These modules define which configurations an estimator reads, and take sums over those configurations."""
