"""The flags that say what to read and what to fit, which the commands share."""

import argparse
from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any

from dsw_core.base.errors import InputError
from dsw_core.field.damage.cures import CHOICES, Cure, parse_cure
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.methods import METHODS
from dsw_core.io.regular_grid import ALL
from dsw_core.models import FAMILIES, Anisotropic, Model, Multiscale, Nugget
from dsw_core.models.trend import Trend
from dsw_core.spectral import TAPERS, TRENDS

AUTO, SAVED = "auto", "saved"

_TERMS: dict[str, type[Model]] = {
    **{title.lower().replace("é", "e").replace(" ", "-"): kind for title, kind in FAMILIES.items()},
    "nugget": Nugget,
}


def add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="the grid to read")
    group = parser.add_argument_group("what to read")
    group.add_argument("--variable", metavar="NAME", help="which variable, if there are several")
    group.add_argument(
        "--select",
        metavar="DIMENSION=INDEX",
        action="append",
        help="take one slice, counted from 0, as in time=0, or a stack, as in band=all",
    )
    group.add_argument(
        "--spacing",
        metavar="STEP",
        type=cell_size,
        nargs="+",
        help="the cell size: one number, one per axis in (y, x) order, or auto for points",
    )
    group.add_argument("--radius", help="a planet's name or its radius in km, for degrees")


def add_preparing(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what to do first")
    group.add_argument(
        "--cure",
        metavar="STEP",
        action="append",
        help=f"mend or transform the grid: {CHOICES} (may be repeated, and is done in order)",
    )
    group.add_argument(
        "--repeats",
        action="store_true",
        help="the slices along the first axis are independent repeats, not a volume",
    )


def add_analysis(parser: argparse.ArgumentParser) -> None:
    """The flags that `flagged_analysis.read_flagged` needs, besides `--mask`."""
    add_reading(parser)
    add_preparing(parser)
    group = parser.add_argument_group("what else is known")
    group.add_argument(
        "--nodata",
        metavar="VALUE",
        type=float,
        action="append",
        help="a value that stands for a missing cell, as in --nodata=-9999 (may be repeated)",
    )
    group.add_argument("--crs", help="the coordinate system, such as EPSG:32633")
    group.add_argument(
        "--covariate",
        metavar="FILE",
        action="append",
        help="a second grid that joins the trend, such as a coarser DEM (may be repeated)",
    )


def cures(args: argparse.Namespace) -> tuple[Cure, ...]:
    return tuple(map(parse_cure, args.cure or ()))


def reading(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `read` and `open_grid`."""
    spacing, radius = args.spacing, args.radius
    if spacing and AUTO in spacing and len(spacing) > 1:
        raise InputError("--spacing takes either auto or numbers, not both.")
    return {
        "variable": args.variable,
        "select": _assignments("--select", args.select, _slice_index, "time=0") or None,
        "spacing": spacing[0] if spacing and len(spacing) == 1 else spacing,
        "radius": float(radius) if radius and radius.replace(".", "", 1).isdecimal() else radius,
    }


def add_fitting(
    parser: argparse.ArgumentParser,
    methods: tuple[str, ...] = tuple(METHODS),
    auto: bool = True,
    method: str = "debiased",
) -> None:
    """`method` is the default that the help names."""
    group = parser.add_argument_group("what to fit")
    group.add_argument(
        "--model",
        default="matern",
        help=f"{', '.join(_TERMS)}, or a sum such as matern+nugget"
        + (
            "; auto finds the model and the trend; saved takes those of a saved analysis"
            if auto
            else ""
        )
        + " (default: %(default)s)",
    )
    group.add_argument(
        "--scales",
        metavar="N",
        type=int,
        help="give the model N ranges that share one shape, as terrain has (default: 1)",
    )
    group.add_argument(
        "--anisotropic", action="store_true", help="also estimate an axis ratio and an angle"
    )
    group.add_argument(
        "--fix",
        metavar="NAME=VALUE",
        action="append",
        help="hold a parameter fixed, as in nu=0.5 (may be repeated)",
    )
    group.add_argument(
        "--method",
        type=lambda name: "vecchia" if name == "refined" else name,
        choices=methods,
        help=f"refined (also called vecchia) is the most precise under gaps (default: {method})",
    )
    group.add_argument("--taper", choices=_words(TAPERS), help="default: none")
    group.add_argument("--trend", choices=_words(TRENDS), help="default: mean")
    group.add_argument(
        "--wavelengths",
        metavar=("SHORTEST", "LONGEST"),
        type=wavelength,
        nargs=2,
        default=(None, None),
        help='fit only these wavelengths, in the unit of length; "none" leaves an end open',
    )


def model(args: argparse.Namespace, ndim: int) -> Model:
    """The model that the flags describe, for a grid with `ndim` axes."""
    if args.model in (AUTO, SAVED):
        raise InputError("This command needs a named model. Find one with dsw fit --model auto.")
    names = [name.strip() for name in args.model.lower().replace("é", "e").split("+")]
    if unknown := [name for name in names if name not in _TERMS]:
        raise InputError(f"Unknown model {unknown[0]!r}; use {', '.join(_TERMS)}, joined by +.")
    terms = [_TERMS[name]() for name in names if name != "nugget"]
    if args.anisotropic:
        if not terms:
            raise InputError("A nugget has no direction: add a model with a range.")
        terms = [Anisotropic(reduce(add, terms))]
    if args.scales not in (None, 1):
        ranged = [name for name in names if name != "nugget"]
        if len(ranged) != 1 or "rho" not in terms[0].params:
            raise InputError(
                "--scales needs a model with a single range, such as matern or matern+nugget."
            )
        terms = [Multiscale(terms[0], args.scales)]
    whole: Model = reduce(add, [*terms, Nugget()] if "nugget" in names else terms)
    return whole.for_grid(ndim).with_params(_assignments("--fix", args.fix, float, "nu=0.5"))


def settings(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `fit`."""
    return {
        "method": args.method or "debiased",
        "taper": None if args.taper == "none" else args.taper,
        "trend": None if args.trend == "none" else args.trend or "mean",
        "wavelengths": tuple(args.wavelengths),
    }


def flags_for(chosen: FitResult) -> str:
    """The flags that repeat a fit found by `--model auto`."""
    names = chosen.template.params
    family = "matern" if "nu" in names else "separable-exponential"
    scales = sum(name.startswith("sigma") for name in names)
    flags = [f"--model {family}{'+nugget' if 'tau' in names else ''}"]
    flags += [f"--scales {scales}"] if scales > 1 else []
    flags += ["--anisotropic"] if "ratio" in names else []
    method = chosen.method.replace("vecchia", "refined")
    flags += [f"--method {method} --trend {Trend.of(chosen.trend).name}"]
    if any(limits := chosen.settings.wavelengths):
        flags += ["--wavelengths", *(f"{limit:g}" if limit else "none" for limit in limits)]
    return " ".join(flags)


def cell_size(text: str) -> float | str:
    return AUTO if text.lower() == AUTO else float(text)


def _slice_index(text: str) -> int | str:
    return ALL if text.lower() == ALL else int(text)


def wavelength(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def _words(choices: tuple[str | None, ...]) -> list[str]:
    return [choice or "none" for choice in choices]


def _assignments(
    flag: str, given: list[str] | None, kind: Callable[[str], Any], example: str
) -> dict[str, Any]:
    values = {}
    for text in given or []:
        name, sign, value = text.rpartition("=")
        try:
            values[name] = kind(value if sign else "")
        except ValueError:
            raise InputError(f"{flag} takes the form {example}; got {text!r}.") from None
    return values
