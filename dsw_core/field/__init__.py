"""A field: its values, axes, gaps and place on the planet.

Start with `field.py`. `axis.py` and `geography.py` give it distances, `coordinates.py` and
`cf_conventions.py` interpret what files say, and `masks.py` makes patterns of gaps.
"""

from dsw_core.field.field import Field

__all__ = ["Field"]
