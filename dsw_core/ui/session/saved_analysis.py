"""The visitor's work as a saved analysis, and back."""

from collections.abc import Callable

from dsw_core.export.saved_analysis import Analysis, is_analysis, read_analysis
from dsw_core.inference.plan import Plan
from dsw_core.io.source import File
from dsw_core.ui.session import fit_state, state


def snapshot(plan: Plan) -> Callable[[], Analysis]:
    """For a download, which cannot see the session. Models compared later are still included."""
    workspace, shortlist = state.current(), fit_state.shortlist()
    return lambda: Analysis(
        workspace.source,
        plan,
        workspace.title,
        workspace.source_mask,
        workspace.crop,
        workspace.truth,
        tuple(shortlist.models),
        workspace.applied_cures,
        workspace.repeats,
    )


def restore(file: File) -> bool:
    """Put a saved analysis in use; False if the file is not one. Call it from a callback."""
    if not is_analysis(file):
        return False
    saved = read_analysis(file)
    state.load(
        saved.source, saved.title or file.name, truth=saved.truth, mask=saved.mask, crop=saved.crop
    )
    state.update(state.current().with_cures(saved.cures).with_repeats(saved.repeats))
    fit_state.use_plan(saved.plan)
    for model in saved.compared:
        fit_state.add_to_shortlist(model)
    return True
