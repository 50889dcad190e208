"""Image files, through Pillow."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import ExifTags, Image, ImageOps, UnidentifiedImageError

from epll_lab.core.arrays import Array, real_array
from epll_lab.core.units import Units
from epll_lab.files.atomic import atomic_write

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".webp")

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def imread(path: str | os.PathLike[str]) -> Array:
    """Read an image file, turned upright, as (height, width) or (height, width, channels).

    The dtype is uint8, or for grey files that are deeper, uint16 or float32.
    """
    with Path(path).open("rb") as file:
        try:
            return _pixels(ImageOps.exif_transpose(Image.open(file)))
        except UnidentifiedImageError as error:
            raise ValueError(f"{path} is not an image in a known format") from error
        except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
            raise ValueError(f"{path} cannot be read: {error}") from error


def _pixels(picture: Image.Image) -> Array:
    if picture.mode == "F":
        return np.array(picture)
    if picture.mode.startswith("I"):
        levels = np.array(picture)
        if levels.min() < 0 or levels.max() > 65535:
            raise ValueError("its values do not fit in 16 bits")
        return levels.astype(np.uint16)
    colours = "L" if picture.mode in ("1", "L", "LA") else "RGB"
    return np.array(picture.convert(colours + "A" * picture.has_transparency_data))


def imsave(
    path: str | os.PathLike[str], image: ArrayLike, like: str | os.PathLike[str] | None = None
) -> None:
    """Write an image in the format that the suffix of `path` names, replacing any such file.

    Floats in [0, 1] are rounded to 8 bits. Grey uint16 keeps its 16 in PNG, TIFF and PGM.
    `like` is a file whose colour profile and EXIF metadata are to be kept.
    """
    target, pixels = Path(path), real_array(image, "image")
    if (suffix := target.suffix.lower()) not in SUFFIXES:
        raise ValueError(f"{path} must end in one of {', '.join(SUFFIXES)}")
    if pixels.ndim != 2 and (pixels.ndim != 3 or pixels.shape[2] not in (2, 3, 4)):
        raise ValueError(
            f"image must have the shape (height, width) or (height, width, channels), "
            f"not {pixels.shape}"
        )
    units = Units.of(pixels, None)
    if units.white == 65535:
        if pixels.ndim == 3 or suffix not in (".png", ".tif", ".tiff", ".pgm"):
            raise ValueError("16 bits can be saved only in grey, and as PNG, TIFF or PGM")
        levels = pixels.astype(np.uint16)
    else:
        units.check_scale(pixels, "image", sigma=1.0)
        levels = np.rint(units.to_unit(pixels).clip(0, 1) * 255).astype(np.uint8)
    options = _metadata(like) if like is not None else {}
    with atomic_write(target, overwrite=True) as file:
        Image.fromarray(levels).save(
            file, Image.registered_extensions()[suffix], quality=95, **options
        )


def _metadata(path: str | os.PathLike[str]) -> dict[str, Any]:
    with Image.open(path) as picture:
        exif = picture.getexif()
        exif.pop(ExifTags.Base.Orientation, None)  # imread has already turned the pixels
        return {"exif": exif.tobytes(), "icc_profile": picture.info.get("icc_profile")}


def read_unit_image(path: str | os.PathLike[str], *, grey: bool) -> Array:
    """Read a file as float32 in [0, 1], without alpha. Grey is the luma of ITU-R 601."""
    pixels = imread(path)
    units = Units.of(pixels, None)
    units.check_scale(real_array(pixels, str(path)), str(path), sigma=0.0)
    image = units.to_unit(pixels)
    if image.ndim == 2:
        return image
    if image.shape[2] == 2:
        return image[..., 0].copy()
    return (image[..., :3] @ _LUMA).clip(0, 1) if grey else image[..., :3]


def image_files(folder: Path) -> list[Path]:
    """The images in `folder` and below it, in an order that is the same on every system."""
    if not folder.is_dir():
        raise NotADirectoryError(f"there is no folder {folder}")
    found = [
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in SUFFIXES
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    if not found:
        raise ValueError(f"{folder} holds no images ({', '.join(SUFFIXES)})")
    return sorted(found, key=lambda path: path.parts)
