"""Programs that maintain the repository: its examples and the pictures of its manual."""
