"""The `epll-lab` command. Each subcommand imports what it needs, so that `--help` is instant."""

import argparse
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {least}")
        return int(text)

    return whole_number


def _open_lab(options: argparse.Namespace) -> None:
    from epll_lab.teaching.lessons import write_copies
    from epll_lab.teaching.server import serve

    first_lesson = next(iter(write_copies(options.dir)))
    serve(first_lesson, port=options.port, open_browser=not options.no_browser)


def _write_notebooks(options: argparse.Namespace) -> None:
    from epll_lab.teaching.lessons import write_copies

    for path, is_new in write_copies(options.folder, solutions=options.solutions).items():
        print(f"wrote {path}" if is_new else f"kept  {path} (it exists)")


def _train(options: argparse.Namespace) -> None:
    from epll_lab.files.atomic import check_destination
    from epll_lab.files.models import save_prior
    from epll_lab.training import Recipe, train_prior

    if options.output.is_file() and not options.force:
        raise FileExistsError(f"{options.output} already exists: pass --force to replace it")
    check_destination(options.output, overwrite=options.force)
    recipe = Recipe(**{name: getattr(options, name) for name in Recipe.__dataclass_fields__})
    prior = train_prior(options.folder, recipe, workers=options.workers)
    # Names without their folders, since a model may be passed on to others.
    names = [options.folder.resolve().name, "-o", options.output.name]
    prior.provenance["command"] = shlex.join(["epll-lab", "train", *names, *recipe.as_flags()])
    save_prior(options.output, prior, overwrite=options.force)
    print(f"wrote {options.output}: pass its path as prior= to any task")


def _add_train_arguments(train: argparse.ArgumentParser) -> None:
    train.add_argument("folder", type=Path, metavar="FOLDER", help="clean images, at any depth")
    train.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL")
    for flag, least, default, meaning in (
        ("--components", 1, 200, "Gaussians in the mixture"),
        ("--patch-size", 2, 8, "side of a patch, in pixels"),
        ("--steps", 1, 60, "EM steps"),
        ("--batch", 1, 100_000, "fresh patches in each step"),
        ("--hold-out", 0, 0, "images, evenly spaced, to score the prior on and not fit it to"),
        ("--seed", 0, 0, "the same seed and images give the same prior"),
    ):
        text = f"{meaning} (default {default})"
        train.add_argument(flag, type=_at_least(least), default=default, metavar="N", help=text)
    floor = "the faintest detail to learn, as a deviation on the 0–255 scale (default 1)"
    train.add_argument("--floor", type=float, default=1.0, metavar="LEVELS", help=floor)
    train.add_argument("--augment", action="store_true", help="turn and mirror patches at random")
    train.add_argument("--workers", type=_at_least(1), metavar="N", help="threads (default all)")
    train.add_argument("--force", action="store_true", help="replace MODEL if it exists")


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
    parser.add_argument("--port", type=_at_least(0), help="default 8888, or the next free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")
    parser.set_defaults(run=_open_lab)
    commands = parser.add_subparsers(title="subcommands")

    summary = "write the lessons as .ipynb files, keeping any that exist"
    notebooks = commands.add_parser("notebooks", help=summary, description=summary)
    notebooks.add_argument("folder", type=Path, metavar="DIR")
    notebooks.add_argument("--solutions", action="store_true", help="the teacher's copies")
    notebooks.set_defaults(run=_write_notebooks)

    summary = "fit a Gaussian mixture prior, and its search tree, to your own images"
    example = "example: epll-lab train photographs -o mine.npz --components 50"
    train = commands.add_parser("train", help=summary, description=summary, epilog=example)
    _add_train_arguments(train)
    train.set_defaults(run=_train)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        options.run(options)
    except (OSError, ValueError, MemoryError) as error:
        print(f"epll-lab: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("epll-lab: interrupted", file=sys.stderr)
        return 130
    return 0
