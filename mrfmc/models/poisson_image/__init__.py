"""A smooth image seen through counts: y ~ Poisson(m exp(x/m − 1)), where m is the level."""
