"""The parts that the pages are built from. No other package imports Streamlit."""
