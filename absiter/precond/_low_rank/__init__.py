"""Randomised preconditioners: Nyström's approximation and the sketch."""
