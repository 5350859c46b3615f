"""`task: sample` saves the states that the chains visit."""
