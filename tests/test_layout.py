"""The source stays easy to find one's way in."""

import ast
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "dsw_core"
PACKAGES = sorted({module.parent for module in SOURCE.rglob("*.py")})
MOST_MODULES = 14  # "about a dozen", besides __init__.py


def modules(package):
    return [each.name for each in package.glob("*.py") if each.name != "__init__.py"]


def test_at_most_four_modules_lie_loose():
    assert len(modules(SOURCE)) <= 4, modules(SOURCE)


def test_no_folder_has_much_over_a_dozen_modules():
    assert [package for package in PACKAGES if len(modules(package)) > MOST_MODULES] == []


def test_every_package_says_what_it_holds():
    def is_described(file):
        return file.exists() and ast.get_docstring(ast.parse(file.read_bytes()))

    assert [package for package in PACKAGES if not is_described(package / "__init__.py")] == []
