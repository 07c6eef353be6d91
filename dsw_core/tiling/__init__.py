"""Many patches under one model: tiles that make a map, or a few patches to compare."""
