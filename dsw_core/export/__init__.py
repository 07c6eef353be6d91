"""Results as files, code and sentences.

Start with `saved_analysis.py`. Every stored format carries its own version.
"""
