"""What a file says about its pixels, in a form that any format can be given."""

import io
import re
import warnings
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from PIL import ExifTags, Image

from epll_lab.files.images.formats import heif
from epll_lab.files.images.headers import open_with_pillow, png_chunks

_Tag = ExifTags.Base
# A TIFF's other tags say how its own pixels are laid out, and would be lies in another file.
_DESCRIPTIVE = {
    269,
    270,
    271,
    272,
    285,
    305,
    306,
    315,
    316,
    18246,
    18249,
    33432,
    *range(40091, 40096),
}
_OUTDATED = {_Tag.ExifImageWidth, _Tag.ExifImageHeight, ExifTags.IFD.Interop}
_PNG_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"tEXt", b"zTXt", b"iTXt")
PNG_XMP = b"XML:com.adobe.xmp\0\0\0\0\0"
_LARGEST_PROFILE = 2**25


@dataclass
class Metadata:
    """`orientation` is the turn that the stored pixels need. `tags` are EXIF's, without it.

    Without `has_inches`, `dpi` is in a unit that only a TIFF's description names, as ImageJ's does.
    """

    orientation: int = 1
    tags: dict[int, Any] = field(default_factory=dict)
    profile: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    has_inches: bool = True
    comment: bytes | None = None
    png_chunks: list[tuple[bytes, bytes]] = field(default_factory=list)

    def exif(self) -> Image.Exif:
        exif = Image.Exif()
        exif.update(self.tags)
        return exif

    def profile_for(self, channels: int) -> bytes | None:
        """A profile of inks, say, means nothing once the pixels are RGB."""
        space = b"GRAY" if channels < 3 else b"RGB "
        return self.profile if self.profile and self.profile[16:20] == space else None

    def take_exif(self, exif: Image.Exif) -> None:
        turn = exif.get(_Tag.Orientation, 1)
        self.orientation = turn if turn in range(1, 9) else 1
        self.tags = {tag: exif[tag] for tag in exif if tag in _DESCRIPTIVE}
        for group in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
            if inner := {t: v for t, v in exif.get_ifd(group).items() if t not in _OUTDATED}:
                self.tags[group] = inner


def _loaded(block: bytes | None) -> Image.Exif:
    exif = Image.Exif()
    exif.load(block or b"")
    return exif


def _from_png(file: BinaryIO, found: Metadata) -> None:
    for name, contents in png_chunks(file):
        if name == b"eXIf":
            found.take_exif(_loaded(contents))
        elif name == b"iCCP":
            packed = contents.partition(b"\0")[2][1:]
            found.profile = zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
        elif name == b"pHYs" and contents[8:] == b"\1":
            across, down = (0.0254 * int.from_bytes(contents[at : at + 4]) for at in (0, 4))
            found.dpi = across, down
        elif name == b"iTXt" and contents.startswith(PNG_XMP):
            found.xmp = contents.removeprefix(PNG_XMP)
        elif name in _PNG_KEPT:
            found.png_chunks.append((name, contents))


def _from_tiff(file: BinaryIO, found: Metadata) -> None:
    import tifffile

    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        found.profile, found.xmp = page.iccprofile, page.tags.valueof(700)
        found.orientation = int(page.tags.valueof(274, 1))
        if 282 in page.tags:
            found.has_inches = page.resolutionunit != 1
            found.dpi = page.get_resolution("inch") if found.has_inches else page.resolution
        if not tiff.is_bigtiff:
            file.seek(0)
            (exif := Image.Exif()).load_from_fp(file)
            found.take_exif(exif)
        # Some programs put the shape of their array there, which the result need not have.
        words = re.sub(r"(?m)^(images|slices|frames|channels)=\d+\n", "", page.description)
        found.tags.pop(_Tag.ImageDescription, None)
        if words and not page.is_ome and not words.startswith('{"shape"'):
            found.tags[_Tag.ImageDescription] = words


def _from_info(info: dict[Any, Any], found: Metadata) -> None:
    found.profile, found.xmp = info.get("icc_profile"), info.get("xmp")
    found.dpi, found.comment = info.get("dpi"), info.get("comment")
    found.take_exif(_loaded(info.get("exif")))


def read_metadata(file: BinaryIO, kind: str | None) -> Metadata:
    """As much as can be read. A viewer shows a picture whose metadata is damaged, and so do we."""
    found = Metadata()
    file.seek(0)
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        if kind == "PNG":
            _from_png(file, found)
        elif kind == "TIFF":
            _from_tiff(file, found)
        elif kind == "HEIC":
            _from_info(heif().open_heif(io.BytesIO(file.read())).info, found)
            found.orientation = 1  # the decoder has turned it
        elif kind not in ("NPY", "PNM"):
            _from_info(open_with_pillow(file, kind).info, found)
    if found.xmp:
        block = found.xmp.encode() if isinstance(found.xmp, str) else bytes(found.xmp)
        found.xmp = re.sub(rb'(tiff:Orientation(?:="|>))\d', rb"\g<1>1", block)
    if found.dpi and not all(0 < float(dots) < 1e6 for dots in found.dpi):
        found.dpi = None
    return found
