"""Square details of the shipped photographs, small enough for a slider to feel live."""

from epll_lab.core.arrays import Array, whole_number
from epll_lab.files import datasets

# The (row, column) of what is worth looking at.
_CENTRES = {
    "camera": (185, 260),
    "astronaut": (145, 225),
    "coffee": (170, 295),
    "chelsea": (160, 240),
    "brick": (256, 256),
    "grass": (256, 256),
}
PHOTOGRAPHS = tuple(_CENTRES)


def photograph(name: str, size: int = 256) -> Array:
    """A grey `size` × `size` detail of a shipped photograph, as float64 in [0, 1]."""
    image = datasets.image(name, grey=True)
    if whole_number(size, "size") > min(image.shape):
        raise ValueError(f"{name} has the shape {image.shape}, too small for a size of {size}")
    centre = _CENTRES.get(name, (image.shape[0] // 2, image.shape[1] // 2))
    top, left = (
        max(0, min(at - size // 2, length - size))
        for at, length in zip(centre, image.shape, strict=True)
    )
    return image[top : top + size, left : left + size].astype(float)
