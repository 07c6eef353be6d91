"""The Fill page. `controls.py` makes the fill; `maps_tab`, `check_tab` and `area_tab` show it."""
