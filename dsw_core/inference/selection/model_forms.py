"""The models that `choose_model` climbs through, and where the fit of each sets out from."""

from collections.abc import Iterator
from typing import NamedTuple

from dsw_core.field import Field
from dsw_core.inference.core.data_scales import DataScales
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Anisotropic, Matern, Model, Multiscale, Nugget, SeparableExponential

MOST_SCALES = 3
_NEXT_SCALE = 4.5  # a new scale starts this many times longer than the last


class Form(NamedTuple):
    """`axes` is set where they are in different units, so that each needs a range of its own."""

    scales: int = 1
    is_anisotropic: bool = False
    has_nugget: bool = False
    axes: int = 0

    @property
    def size(self) -> int:
        """Grows with the number of parameters."""
        return 2 * self.scales + 2 * self.is_anisotropic + self.has_nugget

    def contains(self, other: "Form") -> bool:
        return all(ours >= theirs for ours, theirs in zip(self, other, strict=True))

    def without_longest(self) -> "Form":
        return self._replace(scales=max(self.scales - 1, 1))

    def template(self) -> Model:
        model: Model = SeparableExponential().for_grid(self.axes) if self.axes else Matern()
        if self.is_anisotropic:
            model = Anisotropic(model)
        if self.scales > 1:
            model = Multiscale(model, self.scales)
        return model + Nugget() if self.has_nugget else model


def simplest_form(field: Field) -> Form:
    return Form(axes=field.ndim if len(set(field.spacing_units)) > 1 else 0)


def list_neighbours(form: Form, domain: DataScales) -> Iterator[Form]:
    """The forms with one term more, and then those with one fewer."""
    if not form.is_anisotropic and _is_map(domain) and not form.axes:
        yield form._replace(is_anisotropic=True)
    if not form.has_nugget:
        yield form._replace(has_nugget=True)
    if form.scales < MOST_SCALES and not form.axes:
        yield form._replace(scales=form.scales + 1)
    yield form._replace(is_anisotropic=False)
    yield form._replace(has_nugget=False)
    yield form.without_longest()


def starting_model(form: Form, fit: FitResult) -> Model:
    """The model of this form that is nearest to a fit of a neighbouring one."""
    known, template = fit.params, form.template()
    pairs = [
        (known[name], known[name.replace("sigma", "rho")])
        for name in known
        if name.startswith("sigma") and not form.axes
    ]
    if len(pairs) > form.scales:
        pairs.remove(min(pairs, key=lambda pair: (pair is pairs[0], pair[0])))
    elif 0 < len(pairs) < form.scales:
        sigma, rho = pairs.pop()
        pairs += _split(sigma, rho, known["nu"], max(fit.domain.extents))
    values = {"ratio": 1.0, "angle": 0.0, "tau": 0.0} | known
    for k, (sigma, rho) in enumerate(pairs, 1):
        suffix = f"_{k}" if form.scales > 1 else ""
        values |= {f"sigma{suffix}": sigma, f"rho{suffix}": rho}
    return template.with_params({name: values[name] for name in template.free})


def _shorten(sigma: float, rho: float, nu: float, shorter: float) -> tuple[float, float]:
    """A shorter scale that is about as rough from cell to cell."""
    return sigma * (shorter / rho) ** min(nu, 1.5), shorter


def _split(sigma: float, rho: float, nu: float, extent: float) -> list[tuple[float, float]]:
    """Two scales in place of one, together about as rough from cell to cell as it is."""
    first, short = _shorten(sigma, rho, nu, min(rho / 2, extent / 4 / _NEXT_SCALE))
    return [(0.9 * first, short), (min(2 * first, sigma), short * _NEXT_SCALE)]


def _is_map(domain: DataScales) -> bool:
    """Whether the cells spread along both of the last two axes, so that a grain could show."""
    sides = zip(domain.extents[-2:], domain.spacing[-2:], strict=True)
    return sum(extent > 2 * step for extent, step in sides) == 2 and not domain.is_track
