"""Long work with progress, Stop and Resume: one `block` that is cached, or `steps` with results."""
