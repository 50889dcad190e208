"""Which format a file is in, and how large an image may be."""

from typing import Any

MAX_PIXELS = 500_000_000
"""The largest cameras, shifting their sensors, make 400 million."""

SUFFIXES = {
    ".png": "PNG",
    **dict.fromkeys((".jpg", ".jpeg", ".jfif"), "JPEG"),
    **dict.fromkeys((".tif", ".tiff"), "TIFF"),
    ".bmp": "BMP",
    **dict.fromkeys((".pgm", ".ppm"), "PNM"),
    ".webp": "WEBP",
    ".npy": "NPY",
    **dict.fromkeys((".heic", ".heif"), "HEIC"),
}

_SIGNATURES = {
    "PNG": (b"\x89PNG\r\n\x1a\n",),
    "JPEG": (b"\xff\xd8\xff",),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "BMP": (b"BM",),
    "PNM": (b"P2", b"P3", b"P5", b"P6"),
    "NPY": (b"\x93NUMPY",),
}
_HEIC_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1")


def format_of(head: bytes) -> str | None:
    """The format that a file's first 32 bytes announce. Names lie: phones call HEIC `.jpg`."""
    if head[4:8] == b"ftyp" and head[8:12] in _HEIC_BRANDS and b"avif" not in head:
        return "HEIC"
    if head[:4] == b"RIFF" and head[8:12] == b"WEBP":
        return "WEBP"
    return next((name for name, starts in _SIGNATURES.items() if head.startswith(starts)), None)


def check_size(height: int, width: int, channels: int = 1) -> None:
    """Refuse from the header, before any memory is taken."""
    if height * width > MAX_PIXELS or height * width * channels > 4 * MAX_PIXELS:
        raise ValueError(
            f"{width:,}×{height:,} pixels{f' of {channels:,} channels' * (channels > 4)} are "
            f"past the limit of {MAX_PIXELS // 10**6} megapixels"
        )
    if height * width == 0:
        raise ValueError("it has no pixels")


def heif() -> Any:
    try:
        import pillow_heif
    except ImportError:
        raise ValueError('HEIC needs the "heic" extra: run pip install pillow-heif') from None
    return pillow_heif
