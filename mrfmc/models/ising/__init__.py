"""The Ising model, with log density β (Σ J x_s x_t + Σ h_s x_s) + image_weight Σ z_s x_s for spins x = ±1."""
