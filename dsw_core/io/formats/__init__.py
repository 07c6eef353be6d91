"""One reader per format. Each turns a file into the layers of `io/stored_arrays.py`.

`surfer.py` is a short one to start with.
"""
