"""`asktell.minimize`: an optimization by the conventions of `scipy.optimize`."""
