"""From an uploaded file to the pictures that are stored.

The file is decoded and written anew, so that only its pixels are kept: no metadata, and nothing
that another program could read as a page or a script.
"""

import io
import threading

from PIL import Image, ImageOps

from core.errors import InputError
from core.messages import N_

MAX_PHOTO_BYTES = 10 * 1024 * 1024
MAX_PIXELS = 64_000_000
LONGEST_SIDE_PX = 2048  # assumed: a meter's dial can be read, at under 1 MB a photo
THUMBNAIL_SIDE_PX = 320

_FORMATS = ("JPEG", "PNG", "WEBP")
_DECODING = threading.Lock()  # the largest picture takes 256 MB


def stored_pictures(content: bytes) -> tuple[bytes, bytes]:
    """The picture and its thumbnail, both upright and as JPEG."""
    too_large = InputError(N_("A photo may have at most 64 million pixels."))
    try:
        with _DECODING, Image.open(io.BytesIO(content), formats=_FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            image.thumbnail((LONGEST_SIDE_PX, LONGEST_SIDE_PX))
            upright = ImageOps.exif_transpose(image).convert("RGBA")
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise InputError(N_("The file is not a whole JPEG, PNG or WebP picture.")) from None
    picture = Image.new("RGB", upright.size, "white")
    picture.paste(upright, mask=upright)
    return _jpeg(picture, LONGEST_SIDE_PX), _jpeg(picture, THUMBNAIL_SIDE_PX)


def _jpeg(picture: Image.Image, side_px: int) -> bytes:
    picture, file = picture.copy(), io.BytesIO()
    picture.thumbnail((side_px, side_px))
    picture.save(file, "JPEG", quality=85)
    return file.getvalue()
