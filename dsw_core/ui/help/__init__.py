"""The Help page. `manual.py` reads the project's manual, and `reader.py` shows it."""
