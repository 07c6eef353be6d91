"""Fits of several fields at once, by the multivariate debiased Whittle likelihood."""
