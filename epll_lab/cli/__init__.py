"""The `epll-lab` command. Each subcommand imports what it needs, so that `--help` is instant."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from epll_lab.cli import restore, train
from epll_lab.cli.arguments import at_least


def _open_lab(options: argparse.Namespace) -> None:
    from epll_lab.teaching.lessons import write_copies
    from epll_lab.teaching.server import serve

    first_lesson = next(iter(write_copies(options.dir)))
    serve(first_lesson, port=options.port, open_browser=not options.no_browser)


def _write_notebooks(options: argparse.Namespace) -> None:
    from epll_lab.teaching.lessons import write_copies

    for path, is_new in write_copies(options.folder, solutions=options.solutions).items():
        print(f"wrote {path}" if is_new else f"kept  {path} (it exists)")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="epll-lab",
        description="A course on patch-prior image restoration. "
        "With no subcommand, opens the lessons in JupyterLab.",
    )
    parser.add_argument(
        "--dir",
        type=Path,
        default=Path("epll-lessons"),
        help="the folder for your copies of the lessons (default %(default)s)",
    )
    parser.add_argument("--port", type=at_least(0), help="default 8888, or the next free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.set_defaults(run=_open_lab)
    commands = parser.add_subparsers(title="subcommands")

    summary = "write the lessons as .ipynb files, keeping any that exist"
    notebooks = commands.add_parser("notebooks", help=summary, description=summary)
    notebooks.add_argument("folder", type=Path, metavar="DIR")
    notebooks.add_argument("--solutions", action="store_true", help="the teacher's copies")
    notebooks.set_defaults(run=_write_notebooks)

    restore.add_commands(commands)
    train.add_command(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        return options.run(options) or 0
    except (OSError, ValueError, MemoryError) as error:
        if isinstance(error, OSError) and error.filename:
            error = OSError(f"{error.filename}: {error.strerror}")
        print(f"epll-lab: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("epll-lab: interrupted", file=sys.stderr)
        return 130
