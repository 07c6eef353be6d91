"""Helpers that know nothing of fields: arrays, errors, FFTs, cancellation and parallel work.

Start with `errors.py`, which is how everything else speaks to the user.
"""
