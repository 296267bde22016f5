"""Smaller files for figures, which look the same."""

import base64
import io
import re

import numpy as np
from PIL import Image

_EMBEDDED_PNG = re.compile(rb'(?<=href="data:image/png;base64,)[^"]+')
_PLACES = re.compile(rb'<path d="[^"]+|<use [^>]*? y="[^"]+')  # a user's "<" is written "&lt;"
_SPARE_DIGITS = re.compile(rb"(?<=\.\d\d)\d+")
_INDENTS = re.compile(rb">\n +<")
_PALETTE_SIZE = 256


def compact(svg: bytes) -> bytes:
    """Matplotlib spends four bytes on each pixel, where a colour map needs one. It also places
    things to a millionth of a point, where a hundredth will do.
    """
    svg = _PLACES.sub(lambda match: _SPARE_DIGITS.sub(b"", match[0]), svg)
    svg = _INDENTS.sub(b">\n<", svg)
    return _EMBEDDED_PNG.sub(lambda match: _with_palette(match[0]), svg)


def _with_palette(encoded: bytes) -> bytes:
    image = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA")
    colours, places = np.unique(np.frombuffer(image.tobytes(), np.uint32), return_inverse=True)
    if len(colours) > _PALETTE_SIZE:
        return encoded
    channels = colours.view(np.uint8).reshape(-1, 4)
    indexed = Image.frombytes("P", image.size, places.astype(np.uint8).tobytes())
    indexed.putpalette(channels[:, :3].tobytes())
    indexed.save(png := io.BytesIO(), "png", transparency=channels[:, 3].tobytes())
    return base64.b64encode(png.getvalue())
