"""Times GPBoost on one field. `refined_speed.py` runs it in that package's environment."""

import json
import sys
import time

import gpboost
import numpy as np


def main(path: str) -> None:
    values = np.load(path)
    seen = np.isfinite(values)
    places, heights = np.argwhere(seen).astype(float), values[seen]
    started = time.process_time()
    model = gpboost.GPModel(
        gp_coords=places,
        cov_function="matern",
        cov_fct_shape=1.5,
        gp_approx="vecchia",
        num_neighbors=20,
        num_parallel_threads=1,
    )
    model.fit(y=heights, X=np.ones((len(heights), 1)))
    table = np.asarray(model.get_cov_pars(std_err=True))
    seconds = time.process_time() - started
    print(json.dumps({"seconds": seconds, "rho": table[0, 2], "rho_stderr": table[1, 2]}))


if __name__ == "__main__":
    main(sys.argv[1])
