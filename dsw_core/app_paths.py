"""Where the app's scripts are."""

from pathlib import Path


def app_folder() -> Path:
    """The folder with app.py: inside the package when installed, else the checkout."""
    package = Path(__file__).resolve().parent
    return package / "_app" if (package / "_app" / "app.py").exists() else package.parent
