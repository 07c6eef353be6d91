"""The commands of `dsw`. Each has `add_arguments(parser)` and `run(args) -> int`."""
