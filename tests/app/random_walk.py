"""A seeded walk over the app's actions, which checks the pages against the analysis at each step.

`python -m tests.app.random_walk FIRST-LAST STEPS` runs it at length, for those seeds.
"""

import logging
import random
import re
import sys
from collections import Counter
from contextlib import suppress
from unittest import mock

import numpy as np
import pytest
import xarray as xr

import dsw_core as dsw
from dsw_core.export.saved_analysis import analysis_bytes
from dsw_core.io.formats.netcdf_writer import netcdf_bytes
from dsw_core.ui.widgets.progress.steps import Job
from tests.app.harness import go, in_use, open_page, plain, run
from tests.support import writers
from tests.support.analyses import state_of
from tests.support.damaged import add_spikes

PAGES = ("field", "field", "field", "mask", "fit", "fill", "patches")
# The widgets that show a part of the analysis, and the buttons that may change it. The slow
# methods (fit_by_) are left out, because a walk cannot press Stop while they run.
BOUND = re.compile(r"(transform|repeats|(correct|crop|fit(?!_by_)|fill|field)_\w+)-\d+")
BUTTONS = {
    *("Invert", "Clear", "Hide them", "Replace the mask", "Add to it", "Whole field"),
    *("Hide spikes", "Remove step", "Back to what the file says", "Previous field", "Remove"),
    *("Bin the points", "Use this file", "Use as a covariate", "Subtract it", "Use it"),
    "Try it under clouds",
}


def _terrain(seed, shape=(18, 22)):
    return 100 + 10 * dsw.simulate(dsw.Matern(1, 6, 1.5), shape, seed=seed).values


def _dem(values, north=5e6):
    return writers.geotiff(values, (30, 0, 5e5, 0, -30, north), crs="EPSG:32632")


def make_files():
    days = np.stack([_terrain(seed) for seed in range(3)])
    days[0, :4, :6] = -9999
    dims = ("time", "y", "x")
    points = np.random.default_rng(0).uniform(0, 100, (60, 3))
    good = {
        "dem.tif": _dem(_terrain(0)),
        "shifted.tif": _dem(_terrain(1), 5e6 + 60),
        "spikes.npy": writers.saved(
            np.save, add_spikes(_terrain(2, (40, 40)), np.random.default_rng(0))
        ),
        "days.nc": netcdf_bytes(xr.Dataset({"a": (dims, days), "b": (dims, -days[::-1])})),
    }
    refused = {
        "cut.tif": good["dem.tif"][:700],
        "nothing.tif": _dem(np.full((8, 8), np.nan)),
        "empty.nc": b"",
        "points.csv": "\n".join(["x,y,z", *(",".join(map(str, row)) for row in points)]).encode(),
    }
    return good, refused


def _is_own_label(widget, label):
    """A test sees only the labels of a widget's options, which may differ from their values."""
    with suppress(KeyError):
        return widget.format_func(label) == label
    return False


def values_to_show(analysis):
    field, plan = analysis.cropped, analysis.plan
    transforms = [cure.kind for cure in analysis.cures if cure.is_transform]
    values = {
        "transform": transforms[0] if transforms else "none",
        "repeats": analysis.repeats,
        "correct_flip_x": analysis.corrections.flip_x,
        "correct_flip_y": analysis.corrections.flip_y,
        "correct_length_unit": field.spacing_units[-1],
        "correct_value_unit": field.unit,
        "fit_taper": str(plan.taper).capitalize(),
        "fit_trend": (analysis.chosen_plan.trend or "nothing").capitalize(),
        "fit_shortest": plan.wavelengths[0],
        "fit_longest": plan.wavelengths[1],
        **{f"fit_value_{name}": value for name, value in plan.model.params.items()},
    }
    for number, (axis, step) in enumerate(zip(field.axes, field.spacing, strict=True)):
        values[f"correct_step_{number}"] = step
        for word, end in ("from", axis.coords.min()), ("to", axis.coords.max()):
            values[f"crop_{number}_{word}"] = pytest.approx(end, abs=abs(axis.step) / 50)
    return values


class Walk:
    """`earlier` is the walk's own record of what Undo should bring back."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.good, self.refused = make_files()
        self.app, self.page = open_page("field", dsw.Field(_terrain(9))), "field"
        self._last_step = ()
        self.earlier, self.log, self.counts = [], [], Counter()

    def take(self, steps):
        actions = [self.visit, self.set_widget, self.press_button] * 3
        actions += [self.upload_good, self.upload_refused, self.upload_second, self.undo, self.undo]
        actions += [self.stop_search, self.reopen]
        for _ in range(steps):
            self.step(self.random.choice(actions))
        return self

    def step(self, action):
        """An action returns True if it may change the analysis."""
        before = state_of(in_use(self.app))
        self.log.append(action.__name__)
        try:
            may_change = action()
            after = state_of(in_use(self.app))
            if not may_change:
                assert after == before
            elif action == self.undo:
                assert after == self.earlier.pop()
            elif after != before or self.app.session_state.history.past[-1:] != self._last_step:
                self.earlier = [*self.earlier[-20:], before]
            self.check_page()
            if self.random.random() < 0.3:
                assert state_of(in_use(run(self.app))) == after
        except BaseException as error:
            error.add_note("The steps were:\n" + "\n".join(self.log[-25:]))
            raise
        self._last_step = self.app.session_state.history.past[-1:]
        self.counts[action.__name__, "changed" if after != before else "same"] += 1

    def check_page(self):
        analysis, sidebar = in_use(self.app), self.app.sidebar
        assert f"**{analysis.title}**" in [plain(each.value) for each in sidebar.markdown]
        lines = [each.value for each in sidebar.text]
        assert lines[0].startswith(" × ".join(map(str, analysis.field.shape)) + " cells")
        is_hiding = bool((analysis.cropped.observed & ~analysis.kept).any())
        assert any(line.startswith("Hides") for line in lines) == is_hiding
        expected = values_to_show(analysis)
        for widget in self.list_widgets():
            if (key := widget.key.rpartition("-")[0]) in expected:
                assert widget.value == expected[key], key
                self.counts["values checked"] += 1

    def list_widgets(self):
        kinds = ("selectbox", "checkbox", "toggle", "number_input", "text_input", "button_group")
        widgets = (widget for kind in kinds for widget in getattr(self.app, kind))
        return [each for each in widgets if BOUND.fullmatch(each.key or "") and not each.disabled]

    def open(self, page):
        self.page = page
        go(self.app, page)

    def visit(self):
        page = self.random.choice(PAGES)
        self.app.session_state.field_view = self.random.choice(["Map", "Crop"])
        self.log.append(f"  {page}")
        self.open(page)

    def set_widget(self):
        if not (widgets := self.list_widgets()):
            return False
        widget = self.random.choice(widgets)
        if widget.type == "selectbox":
            widget.select_index(self.random.randrange(len(widget.options)))
        elif widget.type == "button_group":
            option = self.random.choice(widget.options)
            is_multiple = isinstance(widget.value, list)
            if widget.key.startswith("fit_methods"):
                option = self.random.choice(["debiased", "vecchia", "standard", "aliased"])
            elif not _is_own_label(widget, option):
                return False
            widget.set_value([option] if is_multiple else option)
        elif widget.type == "number_input":
            usual = widget.value or 3
            number = self.random.choice([usual * 1.5, usual + 90, usual - 90, 2, 0, -1])
            widget.set_value(type(widget.step)(max(number, widget.min or -np.inf)))
        elif widget.type == "text_input":
            widget.set_value(self.random.choice(["m", "metres", "km", "", "<b>"]))
        else:
            widget.set_value(not widget.value)
        self.log.append(f"  {widget.key} = {widget.value!r}")
        run(self.app)
        return not self._was_refused()

    def _was_refused(self):
        """A refusal stands first on the page, under its title."""
        first = next((e for e in self.app.main if e.type in ("error", "column", "tab")), None)
        return first is not None and first.type == "error"

    def press_button(self):
        buttons = [b for b in self.app.button if plain(b.label) in BUTTONS and not b.disabled]
        if not buttons:
            return False
        button = self.random.choice(buttons)
        self.log.append(f"  {button.label} ({button.key})")
        run(button.click())
        return True

    def undo(self):
        buttons = [button for button in self.app.button if button.key == "undo"]
        if not (buttons and self.earlier and self.app.session_state.history.past):
            return False
        run(buttons[0].click())
        return True

    def upload(self, name, data):
        self.log.append(f"  {name}")
        self.open("field")
        run(self.app.segmented_control(key="field_source").set_value("Upload"))
        run(self.app.file_uploader[0].upload(name, data))

    def upload_good(self):
        name, data = self.random.choice(sorted(self.good.items()))
        self.upload(name, data)
        analysis = in_use(self.app)
        assert analysis.title.startswith(name)
        assert (analysis.mask, analysis.cures, analysis.plan.model) == (None, (), dsw.Matern())
        return True

    def upload_refused(self):
        self.upload(*self.random.choice(sorted(self.refused.items())))

    def upload_second(self):
        self.app.session_state.second_grid = True
        self.open("field")
        for uploader in self.app.file_uploader:
            if uploader.key.startswith("second"):
                name, data = self.random.choice(sorted((self.good | self.refused).items()))
                self.log.append(f"  {name}")
                run(uploader.upload(name, data))

    def stop_search(self):
        advance = Job.advance

        def advance_then_stop(job):
            advance(job)
            if len(job.results) > 1:
                job.stop()

        self.open("fit")
        buttons = [b for b in self.app.button if b.label in ("Find a model", "Resume")]
        with mock.patch.object(Job, "advance", advance_then_stop):
            run(buttons[0].click())
        return True

    def reopen(self):
        analysis, results = in_use(self.app), None
        with suppress(dsw.InputError):
            results = [analysis.plan.fit(analysis.to_fit)]
        if not results:
            return False
        self.upload("saved.nc", analysis_bytes(analysis, results))
        assert in_use(self.app) is not analysis
        assert state_of(in_use(self.app)) == state_of(analysis)
        return True


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # Streamlit warns at every step that there is no server
    first, last = map(int, sys.argv[1].split("-"))
    for seed in range(first, last + 1):
        print(seed, dict(Walk(seed).take(int(sys.argv[2])).counts), flush=True)
