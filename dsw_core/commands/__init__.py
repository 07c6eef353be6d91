"""The commands of `dsw`. Each has `add_arguments(parser)` and `run(args) -> int`.

Start with `fit.py`; `options.py` holds the flags that they share, `terminal.py` how they print
and `output_file.py` how they write.
"""
