"""Estimate the covariance of a gridded field with the Debiased Spatial Whittle likelihood.

`public.py` lists the public names. They are loaded at first use, so that the `dsw` command is
running, and can answer Ctrl-C, before NumPy and SciPy are imported.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"


if TYPE_CHECKING:
    from dsw_core.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        # `from dsw_core import io` asks here first, perhaps while `public` is being imported.
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        public = importlib.import_module(f"{__name__}.public")
        if name not in (*public.__all__, "__all__"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, getattr(public, name))

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
