"""Lines, boxes and text on a picture, drawn large and reduced: Pillow does not antialias."""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from wind_gym.rendering.colours import INK

Colour: TypeAlias = str | tuple[int, ...]

_OVERSAMPLE = 2


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size * _OVERSAMPLE)


class Canvas:
    """A white picture to draw on. Positions are in pixels from its top left corner."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (width * _OVERSAMPLE, height * _OVERSAMPLE), "white")
        self._draw = ImageDraw.Draw(self._image)

    def text(
        self, x: float, y: float, text: str, size: int, anchor: str, colour: Colour = INK
    ) -> None:
        """Write text. `anchor` is Pillow's, such as `lm` for left and middle."""
        position = (x * _OVERSAMPLE, y * _OVERSAMPLE)
        self._draw.text(position, text, colour, _font(size), anchor=anchor)

    def label(self, x: float, y: float, text: str, size: int) -> None:
        """Write centred text with a white outline, so that it shows on a dark wake too."""
        position, outline = (x * _OVERSAMPLE, y * _OVERSAMPLE), 2 * _OVERSAMPLE
        self._draw.text(
            position, text, INK, _font(size), "mm", stroke_width=outline, stroke_fill="white"
        )

    def line(self, corners: tuple[float, ...], colour: Colour, width: float) -> None:
        """Draw a line through x, y, x, y, ..."""
        scaled = [corner * _OVERSAMPLE for corner in corners]
        self._draw.line(scaled, colour, max(1, round(width * _OVERSAMPLE)))

    def box(self, corners: tuple[float, ...], colour: Colour) -> None:
        """Fill the rectangle left, top, right, bottom."""
        self._draw.rectangle([corner * _OVERSAMPLE for corner in corners], colour)

    def picture(self, x: int, y: int, pixels: NDArray[np.uint8]) -> None:
        """Paste an RGB array with its top left corner at x, y."""
        size = (pixels.shape[1] * _OVERSAMPLE, pixels.shape[0] * _OVERSAMPLE)
        enlarged = Image.fromarray(pixels).resize(size, Image.Resampling.NEAREST)
        self._image.paste(enlarged, (x * _OVERSAMPLE, y * _OVERSAMPLE))

    def pixels(self) -> NDArray[np.uint8]:
        """The picture as an RGB array."""
        return np.array(self._image.reduce(_OVERSAMPLE))
