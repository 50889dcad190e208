"""How well four densities fit gradients and band-pass responses (Mei, Hu and Lyu, Table 1)."""

import warnings

import numpy as np
import pyrtools
from common import data_parser, grey_images, print_table

import epll_lab as el
from epll_lab.core.arrays import Array
from epll_lab.gradient import SGP, Gaussian, HyperLaplacian, Laplacian

FAMILIES = (Gaussian, Laplacian, HyperLaplacian, SGP)
PUBLISHED = {
    "Gradient x": (1.794, 2.181, 2.317, 2.342),
    "Gradient y": (1.776, 2.175, 2.288, 2.346),
    "Band 1": (2.661, 3.033, 3.183, 3.177),
    "Band 2": (1.777, 2.113, 2.254, 2.258),
    "Band 3": (1.021, 1.319, 1.444, 1.442),
    "Band 4": (0.360, 0.597, 0.680, 0.681),
}


def scores(image: Array, grey_level: float) -> list[list[float]]:
    """The mean log-likelihood of each response under each family's own fit."""
    smooth = image + np.random.default_rng(0).uniform(-0.5, 0.5, image.shape) * grey_level
    with warnings.catch_warnings(action="ignore"):  # of odd sizes, which matter only to inverting
        pyramid = pyrtools.pyramids.SteerablePyramidFreq(smooth, height=4, order=3)
    bands = [pyramid.pyr_coeffs[n, n] for n in range(4)]  # scale n + 1, at 45n degrees
    responses = [np.diff(smooth, axis=1), np.diff(smooth, axis=0), *bands]
    return [[family.fit(r).log_pdf(r).mean() for family in FAMILIES] for r in responses]


def main() -> None:
    data = data_parser(__doc__).parse_args().data
    levels = el.imread(data / "van_hateren" / "meadow.tiff").astype(float)
    tables = {
        "van Hateren": scores(levels / levels.max(), 1 / levels.max()),
        "bsds_val": np.mean([scores(x, 1 / 255) for x in grey_images(data / "bsds_val")], axis=0),
        "Published": list(PUBLISHED.values()),
    }
    rows = (
        [name, *(" / ".join(f"{score:.3f}" for score in table[n]) for table in tables.values())]
        for n, name in enumerate(PUBLISHED)
    )
    print_table(["Gaussian / Laplacian / hyper-Laplacian / SGP", *tables], rows)


if __name__ == "__main__":
    main()
