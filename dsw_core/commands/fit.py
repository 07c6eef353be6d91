"""`dsw fit`: the estimates for one file, as a table or as JSON."""

import argparse

from dsw_core.commands import options, terminal
from dsw_core.commands.flagged_analysis import fit_flagged, read_flagged
from dsw_core.export.json_csv import results_json
from dsw_core.report.printing import result_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_analysis(parser)
    options.add_fitting(parser)
    parser.add_argument("--mask", metavar="FILE", help="a mask, as the Mask page loads and saves")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(args: argparse.Namespace) -> int:
    analysis = read_flagged(args)
    result = fit_flagged(args, analysis)
    if args.json:
        print(results_json([result], analysis.distance))
    else:
        terminal.say(result_text(result))
    return 0
