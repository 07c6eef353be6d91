"""Times one fit with whichever dsw_core is on the path. `terrain_speed.py` runs it."""

import importlib
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import dsw_core as dsw


def verdict_of(result: Any) -> object:
    if hasattr(type(result), "verdict"):
        return result.verdict
    return importlib.import_module("dsw_core.inference.goodness").goodness_of_fit(result)


def main(path: str, terms: str, method: str, clock: str) -> None:
    stored, now, seconds = np.load(path), getattr(time, clock), []
    field = dsw.Field(stored["values"], tuple(stored["spacing"].tolist()))
    model = sum([dsw.Matern()] * (int(terms) - 1), dsw.Matern())
    # Imports on first use are no part of a fit.
    verdict_of(dsw.fit(dsw.simulate(dsw.Matern(1, 3, 1), (24, 24), seed=0), model))

    def timed(work: Callable[[], Any]) -> Any:
        start, outcome = now(), work()
        seconds.append(now() - start)
        return outcome

    result = timed(lambda: dsw.fit(field, model, method))
    errors = timed(lambda: result.stderr)
    if method == "debiased":
        timed(lambda: verdict_of(result))
    print(json.dumps({"seconds": seconds, "params": result.params, "stderr": errors}))


if __name__ == "__main__":
    main(*sys.argv[1:])
