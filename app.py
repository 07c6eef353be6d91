"""DSW Explorer. Start it with `streamlit run app.py`, or with `dsw` once installed."""

from dsw_core.ui import navigation

navigation.run()
