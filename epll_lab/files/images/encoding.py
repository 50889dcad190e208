"""From pixels and metadata to a file's bytes."""

import io
import struct
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from epll_lab.core.arrays import Array
from epll_lab.files.images.formats import heif
from epll_lab.files.images.headers import png_chunk
from epll_lab.files.images.metadata import PNG_XMP, Metadata

DEEP = ("PNG", "TIFF", "PNM", "NPY", "HEIC")
"""The formats that take 16-bit levels. HEIC keeps 10 bits of them."""
_WITH_ALPHA = ("PNG", "TIFF", "WEBP", "NPY", "HEIC")
_QUALITY = 95
_END_OF_PNG_HEADER = 33
_STRIP_BYTES = 2**20


def check_fits(kind: str, channels: int) -> None:
    if channels in (2, 4) and kind not in _WITH_ALPHA:
        raise ValueError(f"{kind} cannot hold the image's alpha channel: save it as PNG or TIFF")


def _png(pixels: Array, metadata: Metadata, profile: bytes | None) -> bytes:
    import imagecodecs

    chunks = [chunk for chunk in metadata.png_chunks if not (profile and chunk[0] == b"sRGB")]
    if profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)))
    if metadata.tags:
        chunks.append((b"eXIf", metadata.exif().tobytes().removeprefix(b"Exif\0\0")))
    if metadata.xmp:
        chunks.append((b"iTXt", PNG_XMP + metadata.xmp))
    if metadata.dpi:
        chunks.append((b"pHYs", struct.pack(">IIB", *(round(d / 0.0254) for d in metadata.dpi), 1)))
    bare, end = bytes(imagecodecs.png_encode(pixels, level=3)), _END_OF_PNG_HEADER
    return b"".join([bare[:end], *(png_chunk(*chunk) for chunk in chunks), bare[end:]])


def _tiff(pixels: Array, metadata: Metadata, profile: bytes | None) -> bytes:
    """An EXIF block is a TIFF with no pixels. No library writes both it and 16-bit colour."""
    height, width, channels = np.atleast_3d(pixels).shape
    rows = max(1, _STRIP_BYTES // pixels[0].nbytes)
    (tags := metadata.exif()).endian = "<"
    little = pixels.astype(pixels.dtype.newbyteorder("<"), copy=False)
    strips = [
        zlib.compress(little[top : top + rows].tobytes(), 3) for top in range(0, height, rows)
    ]
    lengths = [len(strip) for strip in strips]
    layout: dict[int, Any] = {
        256: width,
        257: height,
        258: (8 * pixels.itemsize,) * channels,
        259: 8,  # deflate
        262: 1 if channels < 3 else 2,
        273: tuple(np.cumsum([0, *lengths[:-1]]).tolist()),  # Pillow adds the length of the tags
        277: channels,
        278: rows,
        279: tuple(lengths),
        338: (2,) if channels in (2, 4) else None,  # alpha, not multiplied in
        339: (3 if pixels.dtype.kind == "f" else 1,) * channels,
        700: metadata.xmp,
        34675: profile,
    }
    if metadata.dpi:
        layout |= {282: float(metadata.dpi[0]), 283: float(metadata.dpi[1])}
        layout[296] = 2 if metadata.has_inches else 1
    tags.update({tag: value for tag, value in layout.items() if value is not None})
    if sum(lengths) > 4e9:
        raise ValueError("it is past TIFF's limit of 4 GB: save it as .npy")
    return b"".join([tags.tobytes().removeprefix(b"Exif\0\0"), *strips])


def _pnm(pixels: Array) -> bytes:
    header = f"P{5 if pixels.ndim == 2 else 6}\n{pixels.shape[1]} {pixels.shape[0]}\n"
    white = np.iinfo(pixels.dtype).max
    return f"{header}{white}\n".encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes()


def encode(pixels: Array, kind: str, metadata: Metadata) -> bytes:
    """`pixels` are in a depth that the format holds, in native byte order."""
    buffer, channels = io.BytesIO(), np.atleast_3d(pixels).shape[2]
    check_fits(kind, channels)
    if kind != "TIFF" and not metadata.has_inches:
        metadata = replace(metadata, dpi=None)
    if kind == "NPY":
        np.save(buffer, pixels, allow_pickle=False)
        return buffer.getvalue()
    pixels = np.ascontiguousarray(pixels.reshape(pixels.shape[:2]) if channels == 1 else pixels)
    profile = metadata.profile_for(3 if kind == "WEBP" else channels)  # WebP has no grey
    if kind == "PNM":
        return _pnm(pixels)
    if kind in ("PNG", "TIFF"):
        return (_png if kind == "PNG" else _tiff)(pixels, metadata, profile)
    exif = metadata.exif().tobytes() if metadata.tags else None
    given = {"exif": exif, "icc_profile": profile, "xmp": metadata.xmp}
    options: dict[str, Any] = {name: value for name, value in given.items() if value}
    if kind == "HEIC":
        mode = ("L", "LA", "RGB", "RGBA")[channels - 1] + ";16" * (pixels.itemsize == 2)
        picture = heif().from_bytes(mode, pixels.shape[1::-1], pixels.tobytes())
        picture.info.update(options)
        picture.save(buffer, quality=_QUALITY)
    else:
        options |= {name: v for name in ("dpi", "comment") if (v := getattr(metadata, name))}
        Image.fromarray(pixels).save(buffer, kind, quality=_QUALITY, subsampling=0, **options)
    return buffer.getvalue()
