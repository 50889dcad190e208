"""Opening a file with Pillow, and reading PNG's chunks, without decoding any pixels."""

import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

from PIL import BmpImagePlugin, Image, JpegImagePlugin, WebPImagePlugin

from epll_lab.files.images.formats import check_size

# Image.open has a limit of its own, which is global, and below what some cameras make.
_PLUGINS: dict[str | None, Any] = {
    "JPEG": JpegImagePlugin.JpegImageFile,
    "BMP": BmpImagePlugin.BmpImageFile,
    "WEBP": WebPImagePlugin.WebPImageFile,
}


def open_with_pillow(file: BinaryIO, kind: str | None) -> Image.Image:
    file.seek(0)
    picture = _PLUGINS[kind](file) if kind in _PLUGINS else Image.open(file)
    check_size(picture.height, picture.width)
    return picture


def png_chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """The name and contents of each chunk but the pixels'."""
    file.seek(8)
    while len(head := file.read(8)) == 8:
        length, name = struct.unpack(">I4s", head)
        if name == b"IEND":
            return
        if name == b"IDAT":
            file.seek(length + 4, 1)
        else:
            yield name, file.read(length + 4)[:length]


def png_chunk(name: bytes, contents: bytes) -> bytes:
    body = name + contents
    return struct.pack(">I", len(contents)) + body + struct.pack(">I", zlib.crc32(body))
