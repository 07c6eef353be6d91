"""The choice among models.

Start with `model_choice.py`, the search behind `choose_model`.
"""
