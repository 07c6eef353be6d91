"""`dsw tiles`: maps of a grid that may be far larger than memory."""

import argparse
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dsw_core.base.errors import InputError
from dsw_core.base.parallel import end_workers, process_pool
from dsw_core.commands import options, terminal
from dsw_core.commands.output_file import check_output, write_output, writing
from dsw_core.export.grid_files import geotiff_obstacle
from dsw_core.export.tile_maps import maps_geotiff, maps_netcdf
from dsw_core.export.tile_resume import resume_file
from dsw_core.field import Field
from dsw_core.field.preparation import apply_cures
from dsw_core.inference.methods import QUICK_METHODS, checked_settings
from dsw_core.io import open_grid, read
from dsw_core.tiling.run import Tile, TileJob, WindowedGrid
from dsw_core.tiling.tile_result import TileResult, count_reasons, tally

_LABELS = (".hdr", ".lbl", ".xml")
_CONNECT_SECONDS = 10
_REASONS_SHOWN = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_reading(parser)
    parser.add_argument(
        "-o", "--output", type=Path, help="the maps, as .nc or .tif (default: NAME_maps.nc)"
    )
    group = parser.add_argument_group("tiles")
    group.add_argument(
        "--size",
        metavar="CELLS",
        type=_sides,
        default=128,
        help="a tile's side, or rows and columns as 64x128 (default: 128)",
    )
    group.add_argument(
        "--overlap",
        metavar="SHARE",
        type=float,
        default=0.0,
        help="the share of a tile that its neighbour also covers (default: 0)",
    )
    group.add_argument(
        "--min-observed",
        metavar="SHARE",
        type=float,
        default=0.5,
        help="skip tiles with a smaller share of observed cells (default: 0.5)",
    )
    group.add_argument("--restart", action="store_true", help="discard an unfinished run's tiles")
    options.add_preparing(parser)
    options.add_fitting(parser, QUICK_METHODS, auto=False)
    where = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    where.add_argument("--workers", metavar="N", type=int, help="processes (default: every core)")
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask scheduler whose workers have this package and see the file at the same path",
    )


def run(args: argparse.Namespace) -> int:
    job = _plan_job(args)
    grid = job.grid
    source = Path(args.file).expanduser()
    output = (args.output or Path(f"{source.stem}_maps.nc")).expanduser()
    is_netcdf = output.suffix.lower() == ".nc"
    check_output(output, source, own_mark=b"dsw_maps_version")
    if not is_netcdf and (obstacle := geotiff_obstacle(grid.axes, grid.crs, grid.radius)):
        raise InputError(obstacle)
    resume, identity = output.with_name(output.name + ".resume"), _identify_job(args, source, job)
    with writing(output):
        with _executor(args) as executor:
            if args.restart:
                resume.unlink(missing_ok=True)
            with resume_file(resume, identity) as (done, record):
                _fit_the_rest(job, executor, done, record)
        write_output(output, (maps_netcdf if is_netcdf else maps_geotiff)(job, done))
        resume.unlink()
    terminal.say(f"{output}: {len(done):,} tiles, {tally(done.values())}.")
    for count, _, notice in count_reasons(done.values())[:_REASONS_SHOWN]:
        terminal.say(f"{count:8,}  {notice}")
    return 0 if any(tile.figures for tile in done.values()) else 1


def _plan_job(args: argparse.Namespace) -> TileJob:
    cures, settings = options.cures(args), checked_settings(**options.settings(args))
    grid: Field | WindowedGrid = open_grid(args.file, **options.reading(args))
    model = options.model(args, max(len(grid.shape) - args.repeats, 1))
    if cures:  # tile by tile, each would be levelled or scored on a scale of its own
        try:
            whole = read(args.file, **options.reading(args))
        except InputError as error:
            raise InputError(f"--cure needs the whole grid in memory. {error}") from error
        grid = apply_cures(whole, cures)
    tiling = args.size, args.overlap, args.min_observed
    return TileJob.checked(grid, model, settings, *tiling, cures, args.repeats)


def _sides(text: str) -> int | tuple[int, ...]:
    try:
        sides = tuple(map(int, text.lower().split("x")))
    except ValueError:
        raise argparse.ArgumentTypeError("give cells, as 128 or 64x128") from None
    return sides if len(sides) > 1 else sides[0]


def _identify_file(source: Path) -> list[str | int]:
    """A folder's own size and date do not change with its chunks, nor a label's with its data."""
    files = [source]
    if source.is_dir():
        files = list(source.rglob("*"))
    elif source.suffix.lower() in _LABELS:
        files += (p for p in source.parent.iterdir() if source.stem in (p.stem, p.name))
    stored = [file.stat() for file in set(files) if file.is_file()]
    return [source.name, sum(s.st_size for s in stored), max(s.st_mtime_ns for s in stored)]


def _identify_job(args: argparse.Namespace, source: Path, job: TileJob) -> dict[str, Any]:
    steps = [*map(str, job.cures), *["repeats"] * args.repeats]
    return {
        # An older version compares only the keys that it knows, and must see a difference too.
        "file": [*_identify_file(source), *steps],
        "cures or repeats": steps or None,
        **options.reading(args),
        "size": job.layout.size,
        "overlap": job.layout.stride,
        "min-observed": job.recipe.min_observed,
        "model": repr(job.recipe.model),
        **vars(job.recipe.settings),
    }


def _fit_the_rest(
    job: TileJob,
    executor: Executor | None,
    done: dict[int, TileResult],
    record: Callable[[Tile], None],
) -> None:
    count = job.layout.count
    if done:
        terminal.remark(f"Resuming: {len(done):,} of {count:,} tiles are done.")
    if any(tile.figures and job.layers.keys() - tile.figures.keys() for tile in done.values()):
        terminal.remark("An older version fitted them, so they lack some maps. --restart refits.")
    # A log gets a line now and then, where a terminal gets a moving bar.
    pause = 0.2 if sys.stderr.isatty() else 10
    try:
        with (
            tqdm(
                total=count, initial=len(done), unit="tile", mininterval=pause, smoothing=0
            ) as bar,
            closing(job.tiles(executor, done)) as tiles,
        ):
            for tile in tiles:
                record(tile)
                bar.update()
    except BaseException:
        print(f"{len(done):,} tiles are kept: the same command carries on.", file=sys.stderr)
        raise


@contextmanager
def _executor(args: argparse.Namespace) -> Iterator[Executor | None]:
    if args.workers is not None and args.workers < 1:
        raise InputError(f"--workers must be at least 1; got {args.workers}.")
    try:
        if args.scheduler:
            with _cluster(args.scheduler) as executor:
                yield executor
        elif args.workers:
            with process_pool(args.workers) as executor:
                try:
                    yield executor
                except KeyboardInterrupt:
                    end_workers()
                    raise
        else:
            yield None
    except BrokenExecutor as error:
        raise InputError("A worker process died, perhaps out of memory: try --workers.") from error


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the folder of DSW Explorer, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).") from error
    with client:
        if not client.nthreads():
            print("The cluster has no workers yet: waiting for some.", file=sys.stderr)
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, CancelledError, CommClosedError, ImportError) as error:
            raise InputError(f"The cluster could not finish the job: {error!r}.") from error
