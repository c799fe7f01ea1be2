"""Base parameters, and the regressor in which τ is linear in them."""
