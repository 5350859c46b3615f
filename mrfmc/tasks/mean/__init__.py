"""`task: mean` estimates the mean of each observable, and compares the variances of the estimators."""
