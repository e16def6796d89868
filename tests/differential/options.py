"""The command-line options that the tools here share."""

import argparse

from tests.differential.programs.features import Feature


def seed_parser(description):
    parser = argparse.ArgumentParser(description=description, epilog=f"Features: {', '.join(Feature)}.")
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int, help="how many programs")
    listed = {"nargs": "+", "type": Feature, "default": [], "metavar": "FEATURE"}
    parser.add_argument("--always", **listed, help="switch these on in every program")
    parser.add_argument("--never", **listed, help="switch these off in every program")
    return parser


def seeds_of(options):
    return range(options.first, options.first + options.count)
