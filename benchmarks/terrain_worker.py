"""Times one job with whichever dsw_core is on the path. `terrain_speed.py` runs it."""

import json
import os
import sys
import time
from collections.abc import Iterator

import numpy as np

import dsw_core as dsw


def run_job(job: str, field: dsw.Field) -> Iterator[str]:
    """Yields the model after each part that is timed."""
    if job == "search":
        best = dsw.choose_model(field).best
        yield f"{best.template.describe()}, {best.trend}"
        return
    result = dsw.fit(field, dsw.Matern() + dsw.Matern() if job == "two terms" else dsw.Matern())
    for part in "params", "stderr", "verdict":
        getattr(result, part)
        yield result.template.describe()


def main(job: str, path: str) -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    stored = np.load(path)
    field = dsw.Field(stored["values"], tuple(stored["spacing"].tolist()))
    # Imports on first use are no part of a fit.
    list(run_job(job, dsw.simulate(dsw.Matern(1, 3, 1), (24, 24), seed=0)))
    started = time.process_time()
    ends, models = zip(*((time.process_time(), m) for m in run_job(job, field)), strict=True)
    print(json.dumps({"seconds": np.diff([started, *ends]).tolist(), "model": models[-1]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
