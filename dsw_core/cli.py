"""The `dsw` command: it opens the dashboard, or runs one of the commands in `commands/`."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from importlib import metadata

from dsw_core.app_paths import app_folder
from dsw_core.base.errors import InputError

_COMMANDS = {
    "fit": "Estimate the covariance of the field in a file.",
    "tiles": "Fit a large grid tile by tile, and write maps of the parameters.",
}
_BAD_INPUT, _INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    first = arguments[0] if arguments else ""
    if first not in ("--help", "--version") and (not first or first.startswith("--")):
        return _open_dashboard(arguments)
    options = _parser(first).parse_args(arguments)
    try:
        return options.run(options)
    except InputError as error:
        print(f"dsw {first}: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print(f"dsw {first}: interrupted.", file=sys.stderr)
        return _INTERRUPTED


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="dsw",
        description="With no command, open the DSW Explorer dashboard. Streamlit's options, such "
        "as --server.port 8600, are passed on.",
    )
    parser.add_argument("--version", action="version", version=_version())
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = importlib.import_module(f"dsw_core.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _version() -> str:
    try:
        return f"dsw {metadata.version('dsw-explorer')}"
    except metadata.PackageNotFoundError:
        return "dsw (not installed)"


def _open_dashboard(options: list[str]) -> int:
    from streamlit.web import cli

    cli.main(["run", str(app_folder() / "app.py"), *options], prog_name="streamlit")
    return 0


if __name__ == "__main__":
    sys.exit(main())
