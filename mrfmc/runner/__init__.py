"""Jobs to threads or to a cluster, and their checkpoints."""
