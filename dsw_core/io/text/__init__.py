"""Grids written as text, and spreadsheets, which are read as the text that they would export."""
