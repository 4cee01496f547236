"""The installed `ddpstat` command, which hands over to the module that each subcommand names."""

import argparse
import runpy
import sys

from ddpstat._version import __version__

_SUBCOMMANDS = {
    "screen": ("ddpstat.tools.screen", "test a file's variables against groups, or in pairs"),
    "buildnull": ("ddpstat.tools.buildnull", "build null tables into a database"),
    "db": ("nulldb", "list, show or verify the tables of a database"),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="ddpstat",
        description="Distribution-free K-sample and independence tests.",
        epilog="Each command has its own --help.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ddpstat {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for name, (_, purpose) in _SUBCOMMANDS.items():
        commands.add_parser(name, help=purpose)
    name = parser.parse_args(sys.argv[1:2]).command
    sys.argv = [f"ddpstat {name}", *sys.argv[2:]]
    runpy.run_module(_SUBCOMMANDS[name][0], run_name="__main__")
