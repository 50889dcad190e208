"""OMP beside scikit-learn's, and the sparse methods beside the bm3d package."""

from functools import partial

import bm3d
from common import median_seconds, peak_megabytes, print_table
from sklearn.linear_model import orthogonal_mp_gram

import epll_lab as el
from epll_lab.core.arrays import Array

SIGMA = 25 / 255


def pursuit_row(patches: Array, name: str, ours: dict, theirs: dict) -> list[str]:
    dictionary = el.datasets.dictionary()
    atoms = dictionary.atoms
    gram, norms = atoms @ atoms.T, (patches**2).sum(axis=1)
    seconds = median_seconds(
        {
            "peer": lambda: orthogonal_mp_gram(
                gram, atoms @ patches.T, norms_squared=norms, **theirs
            ),
            1: partial(el.sparse.omp, patches, dictionary, workers=1, **ours),
            2: partial(el.sparse.omp, patches, dictionary, workers=2, **ours),
        },
        rounds=1,
    )
    ratios = [f"{seconds['peer'] / seconds[workers]:.0f}×" for workers in (1, 2)]
    return [name, f"{1e6 * seconds[1] / len(patches):.1f} µs", *ratios]


def main() -> None:
    noisy = el.add_noise(el.datasets.image("camera"), SIGMA)
    patches = el.patches.extract(noisy, el.patches.Grid(8, 6).draw(noisy.shape))
    patches -= patches.mean(axis=1, keepdims=True)
    stops = {
        "at the noise": ({"variance": SIGMA**2}, {"tol": 64 * SIGMA**2}),
        "at 8 atoms": ({"sparsity": 8}, {"n_nonzero_coefs": 8}),
    }
    print_table(
        ["OMP stops", "One patch, one thread", "Against scikit-learn", "With two threads"],
        (pursuit_row(patches, name, *options) for name, options in stops.items()),
    )

    calls = {
        name: partial(el.denoise, noisy, SIGMA, method=name) for name in ("ksvd", "sparse-epll")
    }
    seconds = median_seconds(calls | {"bm3d": partial(bm3d.bm3d, noisy, SIGMA)}, rounds=2)
    print_table(
        ["Method", "Time", "Against bm3d", "Peak allocation"],
        (
            [
                name,
                f"{time:.1f} s",
                f"{seconds['bm3d'] / time:.2f}×",
                f"{peak_megabytes(calls[name]):.0f} MB" if name in calls else "",
            ]
            for name, time in seconds.items()
        ),
    )


if __name__ == "__main__":
    main()
