"""A page on which text, lines and pictures are placed in points, from the top left."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.text import Text
from matplotlib.textpath import TextToPath
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox

from ...engine import progress
from ...model import Array, warn
from .. import SOFTWARE
from .fonts import family_with, font_for, printable

# 180 mm, the width of a journal's two columns, less the margins.
WIDTH, MARGIN = 498.0, 6.0
TEXT, TITLE, LINE_HEIGHT, STROKE = 8.0, 10.0, 1.3, 0.5
LEAST_DPI = 300.0
# Pillow, and so many a program, refuses a PNG of more than 179 million pixels.
_MOST_PIXELS, _LONGEST_SIDE = 170e6, 65_000
# matplotlib takes these from its settings alone. They keep text as text, and maps in the file.
_SETTINGS: dict[str, dict[str, Any]] = {
    "pdf": {"pdf.fonttype": 42, "pdf.use14corefonts": False},
    "svg": {"svg.fonttype": "none", "svg.image_inline": True},
}
_writing = threading.Lock()


class Page:
    """It grows to hold what is put on it. `dpi` is the resolution of its pictures."""

    def __init__(self, form: str) -> None:
        self.form, self.dpi = form, LEAST_DPI
        # Below this, maps lose pixels.
        self.needed_dpi = 0.0
        self._figure = Figure(facecolor="white", frameon=True)
        self._figure.set_layout_engine("none")
        self._figure.patch.set_linewidth(0)
        self._placing = Affine2D()  # from points on the page to inches, once its size is known
        self.transform = self._placing + self._figure.dpi_scale_trans
        self._corners: list[tuple[float, float]] = []
        self._axes: list[tuple[Axes, Bbox]] = []
        self._missing: dict[str, None] = {}
        self._ruler = TextToPath()

    def _spelled(self, text: str) -> str:
        """Write the code of a character that no font has. The reader of an SVG may have one."""
        text = printable(text)
        missing = {x: f"[U+{ord(x):04X}]" for x in text if family_with(x) is None}
        self._missing |= dict.fromkeys(missing)
        return "".join(missing.get(x, x) for x in text) if self.form != "svg" else text

    def width_of(self, text: str, size: float = TEXT) -> float:
        text = "".join(x if family_with(x) else "M" for x in self._spelled(text))
        font = font_for(text, size)
        return float(self._ruler.get_text_width_height_descent(text, font, False)[0]) if text else 0

    def wrapped(self, text: str, width: float, size: float = TEXT) -> list[str]:
        """Break text into lines, at spaces where it has any."""
        lines, text = [], printable(text).strip()
        while len(text) > 1 and (taken := self.width_of(text, size)) > width:
            fits = max(1, min(len(text) - 1, int(len(text) * width / taken) + 2))
            while fits > 1 and self.width_of(text[:fits], size) > width:
                fits -= 1
            cut = max(text.rfind(" ", 0, fits + 1), *(text.rfind(x, 0, fits) + 1 for x in "_-/"))
            lines.append(text[: cut or fits].rstrip())
            text = text[cut or fits :].lstrip()
        return [*lines, text] if text else lines

    def add(self, artist: Artist) -> None:
        """Put something on top of all that is there."""
        artist.set_zorder(len(self._figure.artists) + 1)
        self._figure.add_artist(artist)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = TEXT,
        anchor: float = 0.0,
        color: str = "black",
        *,
        upright: bool = False,
    ) -> None:
        """Write a line whose middle height is at `y`, and the share `anchor` of it before `x`."""
        width, text = self.width_of(text, size), self._spelled(text)
        before, after, half = anchor * width, (1 - anchor) * width, size * LINE_HEIGHT / 2
        font = font_for(text, size)
        if self.form == "svg":
            font.set_family([*font.get_family(), "sans-serif"])
        style: dict[str, Any] = {"usetex": False, "parse_math": False, "rotation_mode": "anchor"}
        style |= {"ha": {0: "left", 0.5: "center", 1: "right"}[anchor], "va": "baseline"}
        if upright:
            place, corners = (x + 0.35 * size, y), [(x - half, y - after), (x + half, y + before)]
        else:
            place, corners = (x, y + 0.35 * size), [(x - before, y - half), (x + after, y + half)]
        self._corners += corners
        label = Text(*place, text, color=color, font=font, rotation=90 * upright, **style)
        label.set_transform(self.transform)
        self.add(label)

    def paragraph(self, x: float, y: float, text: str, width: float, size: float = TEXT) -> float:
        """Write wrapped text from `y` down, and return where it ends."""
        for line in self.wrapped(text, width, size):
            self.text(x, y + size * LINE_HEIGHT / 2, line, size)
            y += size * LINE_HEIGHT
        return y

    def line(self, points: Sequence[tuple[float, float]], **style: Any) -> None:
        """Draw a line or markers; `style` is that of matplotlib's `Line2D`."""
        self._corners += points
        usual: dict[str, Any] = {
            "color": "black",
            "linewidth": STROKE,
            "linestyle": "-",
            "marker": "",
        }
        usual["solid_capstyle"], (x, y) = "butt", np.transpose(points)
        self.add(Line2D(x, y, transform=self.transform, **usual | style))

    def shape(
        self,
        points: Sequence[tuple[float, float]],
        fill: Any = "none",
        edge: str = "black",
        stroke: float = STROKE,
    ) -> None:
        self._corners += points
        style: dict[str, Any] = {"facecolor": fill, "edgecolor": edge, "linewidth": stroke}
        self.add(Polygon(np.array(points), transform=self.transform, joinstyle="miter", **style))

    def box(self, x: float, y: float, width: float, height: float, *style: Any) -> None:
        self.shape([(x, y), (x + width, y), (x + width, y + height), (x, y + height)], *style)

    def picture(
        self, x: float, y: float, width: float, height: float, paint: Callable[[int, int], Array]
    ) -> None:
        """Add a framed picture. `paint(rows, columns)` gives its RGBA bytes when they are due."""
        if self.form == "png":  # beneath the picture, so that rounding hides none of its pixels
            self.box(x, y, width, height, "none", "black", 2 * STROKE)
        self.add(_Picture(self, Bbox.from_bounds(x, y, width, height), paint))
        if self.form != "png":
            self.box(x - STROKE / 2, y - STROKE / 2, width + STROKE, height + STROKE)

    def axes(self, x: float, y: float, width: float, height: float) -> Axes:
        """Return bare axes, which lie below all else."""
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._axes.append((axes, Bbox.from_bounds(x, y, width, height)))
        return axes

    def write(self, path: Path, title: str) -> None:
        figure = self._figure
        low, high = np.min(self._corners, axis=0) - MARGIN, np.max(self._corners, axis=0) + MARGIN
        inches = (high - low) / 72
        most = min(math.sqrt(_MOST_PIXELS / inches.prod()), _LONGEST_SIDE / inches.max())
        self.dpi = min(self.dpi, most) if self.form == "png" else self.dpi
        if self.dpi < self.needed_dpi:
            warn(
                f"A PNG cannot hold so many pixels, so the maps are at {most / self.needed_dpi:.0%}"
                " of their resolution. Save as PDF to keep every pixel."
            )
        if self._missing:
            outcome = "may show as boxes" if self.form == "svg" else "are written as their codes"
            warn(
                f"No installed font has the characters {' '.join([*self._missing][:12])}, so they "
                f"{outcome}. Install a font for this script, such as Noto Sans, or use other names."
            )
        figure.set_dpi(self.dpi)
        figure.set_size_inches(*(np.ceil(inches * self.dpi) + 1e-6) / self.dpi)
        self._placing.clear().translate(-low[0], -high[1]).scale(1 / 72, -1 / 72)
        for axes, box in self._axes:
            placed = TransformedBbox(box, self.transform - figure.transFigure)
            axes.set_position((placed.xmin, placed.ymin, abs(placed.width), abs(placed.height)))
        progress.report("Drawing the figure")
        about: dict[str, Any] = {"Title": printable(title), "Creator": SOFTWARE}
        with _writing, _held(_SETTINGS.get(self.form, {})):
            if self.form == "pdf":
                FigureCanvasPdf(figure).print_pdf(path, metadata=about)  # type: ignore[no-untyped-call]
            elif self.form == "svg":
                FigureCanvasSVG(figure).print_svg(path, metadata=about)  # type: ignore[no-untyped-call]
            else:
                options = {"metadata": {"Software": SOFTWARE}, "pil_kwargs": {"compress_level": 3}}
                FigureCanvasAgg(figure).print_png(path, **options)  # type: ignore[no-untyped-call]


@contextmanager
def _held(settings: dict[str, Any]) -> Iterator[None]:
    """Unlike `rc_context`, this does not undo what another thread sets meanwhile."""
    current: Any = matplotlib.rcParams
    before = {key: current[key] for key in settings}
    current.update(settings)
    try:
        yield
    finally:
        current.update(before)


class _Picture(Artist):
    """Hands its pixels to the file as they are; matplotlib's own images are resampled."""

    def __init__(self, page: Page, box: Bbox, paint: Callable[[int, int], Array]) -> None:
        super().__init__()
        self._page, self._box, self._paint = page, box, paint

    def draw(self, renderer: Any) -> None:
        page, box = self._page, self._box
        rows, columns = (max(1, round(side * page.dpi / 72)) for side in (box.height, box.width))
        left, bottom = page.transform.transform((box.x0, box.y1))
        context = renderer.new_gc()
        renderer.draw_image(context, left, bottom, self._paint(rows, columns)[::-1])
        context.restore()
