"""The order in which the cells are taken, and the earlier neighbours that predict each."""
