"""Other people's data, which tests use when it lies beside the checkout."""

import json
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"

needs_shared_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the reference data (../shared/data) is not beside this checkout"
)


def reference():
    return json.loads((DATA / "reference.json").read_text())
