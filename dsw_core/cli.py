"""The `dsw` command: it opens the dashboard, or runs one of the commands in `commands/`."""

import argparse
import importlib
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dsw_core import __version__
from dsw_core.app_paths import app_folder
from dsw_core.base.errors import InputError
from dsw_core.base.parallel import end_workers
from dsw_core.commands import terminal

_COMMANDS = {
    "fit": "Estimate the covariance of the field in a file.",
    "fill": "Fill the gaps of a file by kriging, and write the map and its uncertainty.",
    "tiles": "Fit a large grid tile by tile, and write maps of the parameters.",
}
_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED, _KILLED = 2, 130, 141, 143


class _Killed(KeyboardInterrupt):
    """`kill` ends a command as Ctrl-C does."""


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    first = arguments[0] if arguments else ""
    terminal.spell_out_symbols()
    try:
        if first not in ("--help", "--version") and (not first or first.startswith("--")):
            return _open_dashboard(arguments)
        return _run_command(first, arguments)
    except KeyboardInterrupt as interruption:
        end_workers()
        terminal.remark(f"dsw {first}".strip() + ": interrupted.")
        return _KILLED if isinstance(interruption, _Killed) else _INTERRUPTED


def _run_command(name: str, arguments: list[str]) -> int:
    try:
        with _kill_as_interruption():
            options = _parser(name).parse_args(arguments)
            status = options.run(options)
            sys.stdout.flush()
            return status
    except BrokenPipeError:  # a reader such as `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except InputError as error:
        cause = str(error)
    except OSError as error:
        cause = f"{error.filename or 'A file'} could not be read: {error.strerror or error}."
    except MemoryError:
        cause = "There is not enough memory. Take a slice, or fit smaller parts with dsw tiles."
    terminal.remark(f"dsw {name}: {cause}")
    return _BAD_INPUT


@contextmanager
def _kill_as_interruption() -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise _Killed

    if threading.current_thread() is not threading.main_thread():  # only that one has signals
        yield
        return
    before = signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dsw",
        description="With no command, open the DSW Explorer dashboard. Streamlit's options, such "
        "as --server.port 8600, are passed on.",
    )
    parser.add_argument("--version", action="version", version=f"dsw {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = importlib.import_module(f"dsw_core.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _open_dashboard(options: list[str]) -> int:
    from streamlit.web import cli

    cli.main(["run", str(app_folder() / "app.py"), *options], prog_name="streamlit")
    return 0


if __name__ == "__main__":
    sys.exit(main())
