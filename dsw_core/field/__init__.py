"""A field: its values, axes, gaps and place on the planet.

Start with `field.py`. `axis.py` and `geography.py` give it distances, `coordinates.py` and
`cf_conventions.py` interpret what files say, and `metadata.py` holds what they state about the
values. `geometry/` relates one grid to another, `masks.py` makes patterns of gaps, and
`damage/` notices and cures what was done to a grid before it reached us.
"""

from dsw_core.field.field import Field

__all__ = ["Field"]
