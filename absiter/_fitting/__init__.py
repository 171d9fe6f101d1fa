"""Damping, weights, bounds and null spaces, each as a reformulation around the default call."""
