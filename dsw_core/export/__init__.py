"""Results as files, code and sentences.

Start with `saved_analysis/`. Every stored format carries its own version.
"""
