"""What is asked of a finished fit: is another model better, and what do refits and the data say.

Each file stands alone and takes a `FitResult`. Start with `model_selection.py`.
"""
