"""Plotly figures and HTML tables. Nothing here knows of Streamlit.

Start with `style.py`, which every figure shares. Each folder draws one subject.
"""
