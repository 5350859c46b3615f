"""Single-site sweeps of the Potts model with up to eight colours, with a bit for each binary digit of a colour."""
