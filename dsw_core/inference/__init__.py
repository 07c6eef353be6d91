"""Estimates, their errors, and checks of the model."""
