"""These modules turn work in progress into plain data, which can be stored, sent to a worker and resumed."""
