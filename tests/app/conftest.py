from functools import cache

import pytest
from streamlit.components.v2 import manifest_scanner

_scan_once = cache(manifest_scanner.scan_component_manifests)


@pytest.fixture(autouse=True)
def one_scan_for_components(monkeypatch):
    """Every AppTest would otherwise read the metadata of all the installed packages."""
    monkeypatch.setattr(manifest_scanner, "scan_component_manifests", _scan_once)
