"""The mathematics of the "Why debias" lesson, and the paper's studies."""
