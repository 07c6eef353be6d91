"""`dsw fill`: a file with its gaps filled, and the uncertainty, as NetCDF or GeoTIFF."""

import argparse
import sys
from pathlib import Path

from tqdm import tqdm

from dsw_core.base.errors import InputError
from dsw_core.commands import options, terminal
from dsw_core.commands.fit import fit_as_flagged, read_field
from dsw_core.commands.output_file import check_output, write_output
from dsw_core.export import filled_maps
from dsw_core.export.grid_files import geotiff_obstacle
from dsw_core.export.saved_analysis import is_analysis, read_analysis
from dsw_core.field import Field
from dsw_core.field.preparation import apply_cures
from dsw_core.prediction.check import check_fill
from dsw_core.prediction.kriging import Kriging, cells_to_fill, check_fillable, krige
from dsw_core.report.printing import result_text
from dsw_core.simulation.circulant import generator

_BAR = "Filling {percentage:3.0f}%|{bar}| {elapsed}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_reading(parser)
    options.add_preparing(parser)
    options.add_fitting(parser)
    parser.set_defaults(model=options.AUTO)
    parser.add_argument("--mask", metavar="FILE", help="a mask, whose hidden cells are filled too")
    group = parser.add_argument_group("what to write")
    group.add_argument("-o", "--output", type=Path, required=True, help="a .nc or .tif file")
    group.add_argument(
        "--within", type=float, metavar="CELLS", help="fill only this near to data; default: all"
    )
    group.add_argument("--denoise", action="store_true", help="remove the nugget from every cell")
    group.add_argument("--simulate", type=int, metavar="SEED", help="add a realistic fill")
    group.add_argument("--check", action="store_true", help="try the fill on held-out patches")


def run(args: argparse.Namespace) -> int:
    mark = filled_maps.VERSION_ATTRIBUTE.encode()
    check_output(args.output, args.file, args.mask, own_mark=mark)
    cures, geotiff = options.cures(args), args.output.suffix.lower() != ".nc"
    field = apply_cures(read_field(args), cures)
    _refuse_early(args, field, geotiff)
    if args.model != options.AUTO and args.method is None:
        args.method = "vecchia"
    result = fit_as_flagged(args, [field])
    terminal.say(result_text(result))
    # A log gets a line now and then, where a terminal gets a moving bar.
    with tqdm(total=100, bar_format=_BAR, mininterval=0.2 if sys.stderr.isatty() else 10) as bar:
        filled = krige(
            field,
            result.model,
            result.trend,
            within=args.within,
            denoise=args.denoise,
            progress=lambda share: bar.update(int(100 * share) - bar.n),
        )
    write_output(args.output, filled_maps.filled_file(filled, args.simulate, geotiff=geotiff))
    for line in filled_maps.describe_fill(filled), *filled.warnings, f"Wrote {args.output}.":
        terminal.say(str(line))
    if args.check:
        terminal.say(_try_check(filled))
    return 0


def _refuse_early(args: argparse.Namespace, field: Field, geotiff: bool) -> None:
    """What would otherwise fail only after the fit."""
    if args.repeats or (is_analysis(args.file) and read_analysis(args.file).repeats):
        raise InputError("Repeats are filled one at a time: take one from the file with --select.")
    check_fillable(field)
    generator(args.simulate)
    if geotiff and (obstacle := geotiff_obstacle(field.axes, field.crs, field.radius)):
        raise InputError(obstacle)
    if not (cells_to_fill(field, args.within).any() or args.denoise):
        hints = " ".join(notice.message for notice in field.warnings)
        raise InputError(f"The field has no gaps to fill. --mask hides cells. {hints}".strip())


def _try_check(filled: Kriging) -> str:
    """The file is written by now, so a check that cannot be made is no failure."""
    try:
        return filled_maps.describe_check(check_fill(filled), filled)
    except InputError as error:
        return str(error)
