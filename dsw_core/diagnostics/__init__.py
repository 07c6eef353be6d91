"""What is asked of a finished fit: is another model better, and what do refits and the data say.

Start with `model_choice.py`, the search behind `choose_model`.
"""
