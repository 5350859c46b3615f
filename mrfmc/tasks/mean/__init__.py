"""The mean of each observable, by each estimator."""
