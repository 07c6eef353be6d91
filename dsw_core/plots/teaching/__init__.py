"""The lesson and the studies. Start with `slides.py`, the frame of a step of the lesson."""
