"""The distribution of each site."""
