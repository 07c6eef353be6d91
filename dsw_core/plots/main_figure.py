"""`dsw.plot`. Plotly is imported on the first call, so that `import dsw_core` stays quick."""

from typing import TYPE_CHECKING

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.joint.result import JointResult

if TYPE_CHECKING:
    import xarray
    from plotly.graph_objects import Figure


def plot(thing: "Field | FitResult | xarray.Dataset", name: str | None = None) -> "Figure":
    """The app's main figure for a field, a fit or a tile map.

    Parameters
    ----------
    thing : Field, FitResult or xarray.Dataset
        A field gives its map: a line in one dimension, and the first slice of a volume. A fit
        by any method gives its ring-averaged periodogram against its expectation, and a joint
        fit the coherence too. What `fit_tiles` returns gives the maps of one estimate and of
        its standard error.
    name : str, optional
        For a tile map only: the estimate to draw, such as "nu". By default, "rms_difference".

    Returns
    -------
    plotly.graph_objects.Figure
        A notebook shows it. Elsewhere, call its `show` or `write_html`.

    Examples
    --------
    >>> import dsw_core as dsw
    >>> field = dsw.simulate(dsw.Exponential(sigma=2, rho=4), (48, 48), seed=0)
    >>> figure = dsw.plot(dsw.fit(field, dsw.Exponential()))
    >>> [trace.name for trace in figure.data]
    ['Periodogram', 'Expected periodogram (debiased)']
    """
    is_tile_map = "dsw_maps_version" in getattr(thing, "attrs", ())
    if not (is_tile_map or isinstance(thing, Field | FitResult)):
        raise InputError(
            "dsw.plot draws a Field, the result of a fit or the maps of fit_tiles; "
            f"got {type(thing).__name__}."
        )
    if name is not None and not is_tile_map:
        raise InputError(f"Only a tile map has estimates to choose from; got name={name!r}.")
    # The dashboard's template has placeholders for colours that only its front end fills in.
    return _draw(thing, name).update_layout(template="plotly_white")


def _draw(thing: "Field | FitResult | xarray.Dataset", name: str | None) -> "Figure":
    from dsw_core.plots import tile_dataset
    from dsw_core.plots.field import maps, relief
    from dsw_core.plots.fit import cross_spectra, spectra

    if isinstance(thing, Field):
        return maps.field_map(thing, relief=relief.looks_like_elevation(thing))
    if isinstance(thing, JointResult):
        return cross_spectra.joint_figure(thing)
    if isinstance(thing, FitResult):
        return spectra.ring_figure([thing])
    return tile_dataset.dataset_figure(thing, name)
