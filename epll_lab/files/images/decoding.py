"""From a file's bytes to the pixels that a viewer shows, at their full depth."""

import io
import logging
import re
import struct
import warnings
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, UnidentifiedImageError

from epll_lab.core.arrays import Array
from epll_lab.files.images.formats import check_size, format_of, heif
from epll_lab.files.images.headers import open_with_pillow
from epll_lab.files.images.metadata import Metadata, read_metadata

# Both report harmless oddities of a file, which would otherwise land on standard error.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_PNM_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"(\d+)") * 3 + rb"\s")


@dataclass
class Decoded:
    """`span` is the file's black and white, if it holds floats that had to be stretched."""

    pixels: Array
    metadata: Metadata
    left_out: list[str] = field(default_factory=list)
    span: tuple[float, float] | None = None


def _full_range(levels: Array, white: int) -> Array:
    """Levels from 0 to `white`, as uint8 or uint16 that reach their own white."""
    dtype, top = (np.uint8, 255) if white <= 255 else (np.uint16, 65535)
    if white == top:
        return levels.astype(dtype, copy=False)
    return np.rint(levels.clip(0, white) * (top / white)).astype(dtype)


def _through_pillow(file: BinaryIO, kind: str | None, found: Decoded) -> Array:
    picture = open_with_pillow(file, kind)
    if kind == "TIFF":
        found.metadata.orientation = 1  # Pillow turns a TIFF as it loads it
    if picture.mode == "F":
        return np.array(picture)
    if picture.mode.startswith("I"):
        return _full_range(np.array(picture), 65535)
    if (
        picture.mode == "CMYK"
        and (profile := picture.info.get("icc_profile", b""))[16:20] == b"CMYK"
    ):
        from PIL import ImageCms

        screen = ImageCms.createProfile("sRGB")
        return np.array(
            ImageCms.profileToProfile(picture, io.BytesIO(profile), screen, outputMode="RGB")
        )
    colours = "L" if picture.mode in ("1", "L", "LA") else "RGB"
    mode = colours + "A" * picture.has_transparency_data
    return np.array(picture if picture.mode == mode else picture.convert(mode))


def _png(file: BinaryIO, kind: str | None, found: Decoded) -> Array:
    import imagecodecs

    width, height = struct.unpack(">16xII", file.read(24))
    check_size(height, width)
    file.seek(0)
    return imagecodecs.png_decode(file.read())


def _tiff_samples(page: Any, found: Decoded) -> Array:
    """A grey, RGB or CMYK page with its channels last, as uint8, uint16 or floats in [0, 1]."""
    samples = page.asarray(squeeze=False)[:, 0]
    samples = np.moveaxis(samples[..., 0], 0, -1) if len(samples) > 1 else samples[0]
    if samples.dtype.kind == "c":
        raise ValueError("it holds complex numbers")
    is_plain = samples.dtype.kind in "bu" and page.bitspersample in range(1, 17)
    if is_plain:
        return _full_range(samples, 2**page.bitspersample - 1)
    is_float, finite = samples.dtype.kind == "f", samples[np.isfinite(samples)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0, 0)
    if not is_float and samples.itemsize > 1 and low >= 0 and high <= 65535:
        return samples.astype(np.uint16)
    if is_float and (not finite.size or (max(high, -low) <= 3 and finite.mean() <= 1.5)):
        return samples.astype(np.result_type(samples.dtype, np.float32), copy=False)
    # Such numbers have no agreed white, and viewers stretch them.
    found.span = low, high if high > low else low + 1
    return ((samples - np.float64(low)) / np.ptp(found.span)).astype(np.float32)


def _tiff(file: BinaryIO, kind: str | None, found: Decoded) -> Array:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        if len(tiff.pages) > 1:
            found.left_out.append(f"only the first of its {len(tiff.pages)} pages")
        check_size(page.imagelength * page.imagedepth, page.imagewidth, page.samplesperpixel)
        ends = np.add(page.dataoffsets, page.databytecounts)
        if ends.max() > tiff.filehandle.size:
            raise ValueError("it is cut off")
        count = {0: 1, 1: 1, 2: 3, 5: 4}.get(page.photometric)
        is_ink = page.photometric == 5
        if page.photometric == 3:
            colours = np.asarray(page.colormap).T
            palette = colours if colours.max() <= 255 else colours >> 8
            return palette.astype(np.uint8)[page.asarray().astype(np.intp)]
        if count is None or (is_ink and page.bitspersample == 8):
            return _through_pillow(file, kind, found)
        samples = _tiff_samples(page, found)
    white = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
    colours, alpha = samples[..., :count], samples[..., count : count + 1]
    if page.photometric == 0:
        colours = white - colours
    if is_ink:
        colours = (white - colours[..., :3]) * ((white - colours[..., 3:]) / white)
    meaning = page.extrasamples[0] if page.extrasamples else 2
    if alpha.size and meaning == 1:  # stored multiplied by alpha
        colours = np.minimum(colours * (white / np.maximum(alpha, 1e-9, dtype=float)), white)
    if colours.dtype != samples.dtype:
        colours = (colours if white == 1 else np.rint(colours)).astype(samples.dtype)
    has_alpha = alpha.size and meaning != 0
    if extra := samples.shape[2] - count - bool(has_alpha):
        found.left_out.append(f"without {extra} extra channel(s) of unknown meaning")
    return np.dstack([colours, alpha]) if has_alpha else colours


def _pnm(file: BinaryIO, kind: str | None, found: Decoded) -> Array:
    if not (header := _PNM_HEADER.match(file.read(65536))):
        raise ValueError("its header is damaged")
    form, width, height, white = map(int, header.groups())
    check_size(height, width)
    if not 0 < white <= 65535:
        raise ValueError(f"its white is {white}, and must be from 1 to 65535")
    file.seek(header.end())
    count, body = height * width * (3 if form in (3, 6) else 1), file.read()
    if form < 5:
        levels = np.array(re.sub(rb"#.*", b"", body).split()[:count]).astype(np.int64)
    else:
        dtype = np.dtype(">u2" if white > 255 else "u1")
        levels = np.frombuffer(body, dtype, min(count, len(body) // dtype.itemsize)).copy()
    if len(levels) < count:
        raise ValueError("it is cut off")
    return _full_range(levels.reshape(height, width, -1), white)


def _npy(file: BinaryIO, kind: str | None, found: Decoded) -> Array:
    layout = np.lib.format
    is_old = layout.read_magic(file) == (1, 0)
    shape, _, dtype = (layout.read_array_header_1_0 if is_old else layout.read_array_header_2_0)(
        file
    )
    if len(shape) not in (2, 3) or shape[2:] > (4,) or dtype.kind not in "buif":
        raise ValueError(f"an image is (height, width[, channels]) numbers, not {dtype} of {shape}")
    check_size(*shape)
    file.seek(0)
    array = layout.read_array(file, allow_pickle=False)
    return _full_range(array, 1) if dtype.kind == "b" else array


def _heic(file: BinaryIO, kind: str | None, found: Decoded) -> Array:
    picture = heif().open_heif(io.BytesIO(file.read()), convert_hdr_to_8bit=False)
    check_size(*picture.size[::-1])
    return np.array(picture)


_DECODERS = {"PNG": _png, "TIFF": _tiff, "PNM": _pnm, "NPY": _npy, "HEIC": _heic}


def _upright(pixels: Array, orientation: int) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    down, across = (-1 if orientation in turns else 1 for turns in ((3, 4, 7, 8), (2, 3, 6, 7)))
    return np.ascontiguousarray(pixels[::down, ::across])


def decode(file: BinaryIO, name: object) -> Decoded:
    """Read an open file, which errors call `name`."""
    kind = format_of(head := file.read(32))
    if not head:
        raise ValueError(f"{name} is not an image: it is empty")
    found = Decoded(np.empty(0), read_metadata(file, kind))
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):
            pixels = _DECODERS.get(kind or "", _through_pillow)(file, kind, found)
    except UnidentifiedImageError as error:
        raise ValueError(f"{name} is not an image in a known format") from error
    except MemoryError:
        raise
    except Exception as error:  # each decoder has its own kinds of error for a damaged file
        is_ours = type(error) is ValueError or isinstance(error, Image.DecompressionBombError)
        cause = error if is_ours else f"it is damaged or cut off ({error})"
        raise ValueError(f"{name} cannot be read: {cause}") from error
    if pixels.ndim == 3 and pixels.shape[2] == 1 and kind != "NPY":
        pixels = pixels[..., 0]
    if found.metadata.dpi and found.metadata.orientation > 4:
        found.metadata.dpi = found.metadata.dpi[::-1]
    found.pixels = _upright(pixels, found.metadata.orientation)
    return found
