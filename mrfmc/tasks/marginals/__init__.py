"""`task: marginals` estimates the marginal distribution of every site."""
