"""Time the lesson's steps (target 0.5 s) and the quick studies (target about 15 s).

python -m benchmarks.teaching [lesson] [studies]
"""

import logging
import sys
import time

from dsw_core.lesson.scene import PRESETS, Scene
from dsw_core.studies.paper import STUDIES
from dsw_core.ui.why_debias.steps import STEPS

HARDEST = Scene(2.0, 20, 128, "Clouds")


def lesson() -> None:
    """From new settings to a figure ready to send, with nothing cached."""
    logging.disable(logging.WARNING)  # Streamlit remarks that no server is running
    for step in STEPS.values():
        step(Scene(size=16, rho=3))[0].to_json()
    print(f"{'CPU seconds':14}", *(f"{words.tab:>11}" for words in STEPS))
    for title, scene in (PRESETS | {"Hardest": HARDEST}).items():
        seconds = []
        for step in STEPS.values():
            started = time.process_time()
            step(scene)[0].to_json()
            seconds.append(time.process_time() - started)
        print(f"{title:14}", *(f"{each:11.2f}" for each in seconds), flush=True)


def studies() -> None:
    for study in STUDIES.values():
        design, started = study.design(study.quick), time.perf_counter()
        result = design.result(list(design.outcomes()))
        print(f"{study.title:28} {time.perf_counter() - started:5.1f} s  {result!r}", flush=True)


if __name__ == "__main__":
    for part in lesson, studies:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
