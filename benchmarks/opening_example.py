"""Whether the opening example is a typical draw: its model and mask, over other seeds.

Run `python -m benchmarks.opening_example [SEEDS]`.
"""

import sys
from dataclasses import replace

import numpy as np

import dsw_core as dsw
from dsw_core.examples import OPENING
from dsw_core.report.truth_check import check_intervals

METHODS = ("debiased", "refined", "standard", "tapered")


def main(seeds: int) -> None:
    fields = [replace(OPENING, seed=seed).load() for seed in range(seeds)]
    print(f"Truth: {OPENING.truth}. The app shows seed {OPENING.seed}.")
    for method in METHODS:
        fits = [dsw.fit(field, dsw.Matern(), method) for field in fields]
        checks = [check_intervals(fit, OPENING.truth) for fit in fits]
        print(f"{method}: all intervals hold in {sum(all(c.values()) for c in checks)} of {seeds}")
        for name, shown in fits[OPENING.seed].params.items():
            low, median, high = np.percentile([fit.params[name] for fit in fits], [10, 50, 90])
            held = sum(check.get(name, False) for check in checks)
            print(
                f"  {name}: shown {shown:.3g}; median {median:.3g}, deciles {low:.3g} and "
                f"{high:.3g}; its interval holds in {held}"
            )
        if method == "refined":
            print(f"  the model fits in {sum(fit.verdict.state == 'holds' for fit in fits)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 40)
