"""Other people's data, in the folder that DSW_DATA names, or else in ../shared/data."""

import json
import os
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"
DATA = Path(os.environ.get("DSW_DATA") or SHARED / "data").expanduser().resolve()

if os.environ.get("DSW_DATA") and not DATA.is_dir():  # a typo must not pass as skipped tests
    raise NotADirectoryError(f"DSW_DATA names {DATA}, which is not a folder.")

needs_shared_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="no public data: set DSW_DATA (see docs/develop/testing.md)"
)


def reference():
    return json.loads((DATA / "reference.json").read_text())
