"""From a folder of images to a prior: the work behind `epll-lab train`."""

import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from epll_lab.core.arrays import Array, positive_number
from epll_lab.core.patch_stream import PatchStream
from epll_lab.files.images import image_files, read_unit_image
from epll_lab.gmm import Mixture, MixturePrior, build_tree, fit_mixture


@dataclass(frozen=True)
class Recipe:
    """All that decides a trained prior, apart from the images. The fields are flags."""

    components: int
    patch_size: int
    steps: int
    batch: int
    hold_out: int
    seed: int
    floor: float
    augment: bool

    def as_flags(self) -> list[str]:
        words = []
        for name, value in asdict(self).items():
            flag = "--" + name.replace("_", "-")
            words += [flag] * value if isinstance(value, bool) else [flag, str(value)]
        return words


def split_files(files: list[Path], hold_out: int) -> tuple[list[Path], list[Path]]:
    """The files to fit to, and the `hold_out` evenly spaced ones to leave out."""
    if hold_out >= len(files):
        raise ValueError(f"holding out {hold_out} of {len(files)} images leaves none to train on")
    left_out = [files[(i + 1) * len(files) // hold_out - 1] for i in range(hold_out)]
    return sorted(set(files) - set(left_out), key=lambda path: path.parts), left_out


def _read_all(files: list[Path], readable: list[Path]) -> Iterator[Array]:
    for path in tqdm(files, "reading", unit="image", leave=False):
        try:
            image = read_unit_image(path, grey=True)
        except (OSError, ValueError) as error:
            tqdm.write(f"skipped: {error}", sys.stderr)
        else:
            readable.append(path)
            yield image
    if not readable:
        raise ValueError(f"none of the {len(files)} image files can be read")


def train_prior(folder: Path, recipe: Recipe, *, workers: int | None = None) -> MixturePrior:
    """Fit a mixture to the images in `folder` and build its tree, with progress bars."""
    positive_number(recipe.floor, "the floor")
    if recipe.batch < recipe.components:
        raise ValueError(f"a batch of {recipe.batch} cannot feed {recipe.components} components")
    files, left_out = split_files(image_files(folder), recipe.hold_out)
    rng = np.random.default_rng(recipe.seed)
    used: list[Path] = []
    stream = PatchStream(_read_all(files, used), recipe.patch_size, augment=recipe.augment, rng=rng)
    unseen = None
    if left_out:
        unseen = PatchStream(_read_all(left_out, []), recipe.patch_size).draw(20_000)

    with tqdm(desc="EM", total=recipe.steps, unit="step") as bar:

        def show_progress(mixture: Mixture, log_likelihood: float) -> None:
            bar.set_postfix_str(f"log-likelihood {log_likelihood:.2f}", refresh=False)
            bar.update()

        mixture = fit_mixture(
            lambda: stream.draw(recipe.batch),
            recipe.components,
            steps=recipe.steps,
            floor=(recipe.floor / 255) ** 2,
            rng=rng,
            workers=workers,
            callback=show_progress,
        )

    provenance = {**asdict(recipe), "images": len(used), "patches": recipe.steps * recipe.batch}
    if unseen is not None:
        score = round(float(mixture.posterior(unseen)[1].mean()), 2)
        provenance["held_out_log_likelihood"] = score
        print(f"log-likelihood of a held-out patch: {score}", file=sys.stderr)
    print("building the search tree", file=sys.stderr)
    return MixturePrior(mixture, build_tree(mixture, rng=recipe.seed), provenance)
