"""Small images of a field and its mask, for the drawing canvas."""

import base64
import io

import numpy as np
from PIL import Image, ImageDraw
from plotly import colors

from dsw_core.base.arrays import Array, Mask
from dsw_core.field import Field
from dsw_core.plots import style
from dsw_core.plots.field.relief import LIGHT_OPACITY, SHADOW_OPACITY, shade_relief
from dsw_core.plots.screen_grid import Plane, block_average, direction

_LINE_SIZE = (1600, 560)
_GAP = 255
# Shades on each side of level ground. The eye sees no more, and few compress well.
_SHADES = 16


def field_picture(
    field: Field,
    index: tuple[int, ...] = (),
    colours: str = style.SEQUENTIAL,
    limits: tuple[float, float] | None = None,
) -> str:
    """A PNG data address of the field's map (its line, in 1-D), transparent in the gaps."""
    if field.ndim == 1:
        return _line_picture(field)
    plane = Plane.of(field, index=index)
    low, high = limits or plane.limits()
    levels = np.clip((plane.values[::-1] - low) / (high - low), 0, 1) * (_GAP - 1)
    image = Image.fromarray(np.nan_to_num(levels, nan=_GAP).astype(np.uint8))
    as_text, _ = colors.convert_colors_to_same_type(list(style.MAP_SCALES[colours]), "rgb")
    stops = np.array([colors.unlabel_rgb(colour) for colour in as_text])
    at = np.linspace(0, len(stops) - 1, 256)
    palette = np.stack([np.interp(at, np.arange(len(stops)), part) for part in stops.T], axis=1)
    image.putpalette(palette.astype(np.uint8).tobytes())
    return _address(image, transparency=_GAP)


def relief_picture(field: Field) -> str:
    """A PNG data address of light and shadow, to lay over `field_picture`."""
    shades = shade_relief(Plane.of(field))[::-1]
    image = Image.fromarray(np.round((shades + 1) * _SHADES).astype(np.uint8))
    levels = np.linspace(-1, 1, 2 * _SHADES + 1)
    image.putpalette(np.repeat(np.where(levels > 0, 255, 0), 3).astype(np.uint8).tobytes())
    opacity = np.interp(levels, [-1, 0, 1], [SHADOW_OPACITY, 0, LIGHT_OPACITY])
    return _address(image, transparency=np.round(255 * opacity).astype(np.uint8).tobytes())


def mask_picture(field: Field, keep: Mask, index: tuple[int, ...] = ()) -> str:
    """A PNG data address that is opaque where `keep` hides cells."""
    if field.ndim == 1:
        kept = block_average(keep, _LINE_SIZE[0])[None, :: direction(field.axes[0])]
    else:
        kept = Plane.of(field, keep, index).values[::-1]
    opacity = np.round(255 * (1 - kept)).astype(np.uint8)
    return _address(Image.fromarray(np.stack([np.zeros_like(opacity), opacity], axis=-1)))


def _line_picture(field: Field) -> str:
    width, height = _LINE_SIZE
    line: Array = block_average(field.values, width)[:: direction(field.axes[0])]
    image = Image.new("RGBA", _LINE_SIZE)
    seen = np.flatnonzero(np.isfinite(line))
    if len(seen):
        rise = (line - line[seen].min()) / (np.ptp(line[seen]) or 1)
        x = (np.arange(len(line)) + 0.5) / len(line) * width
        points = np.stack([x, (0.95 - 0.9 * rise) * height], axis=1)
        for run in np.split(seen, np.flatnonzero(np.diff(seen) > 1) + 1):
            path = points[[run[0], *run]].ravel().tolist()
            ImageDraw.Draw(image).line(path, fill=style.SERIES[0], width=3)
    return _address(image)


def _address(image: Image.Image, **options: int | bytes) -> str:
    buffer = io.BytesIO()
    image.save(buffer, "PNG", compress_level=1, **options)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
