"""Small boxes that lie on the canvas. Qt paints them, so changing one costs no OpenGL work."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QRect, QRectF, Qt
from qtpy.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter, QPicture
from qtpy.QtWidgets import QWidget

from ...figures.legend import RAMP_STEPS, ColorBar, Legend, Swatches

_PAD, _FONT_POINTS = 4, 8
# In heights of a line.
_WIDEST_NAME, _BAR_WIDTH = 10, 11


class Pane(QWidget):
    """Shows `content`, or is hidden if there is none. The mouse reaches the image beneath it."""

    def __init__(self, canvas: QWidget) -> None:
        super().__init__(canvas)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)  # or the canvas is drawn again
        self.content: Any = None
        self._font = QFont(canvas.font().family(), _FONT_POINTS)
        self._metrics = QFontMetrics(self._font)
        self._line = self._metrics.height() + 1
        self._picture, self._paper, self._room = QPicture(), QColor(), 0
        self.hide()

    def display(self, content: Any, paper: QColor, room: int = 0) -> None:
        """Show something on a background of `paper`, in no more than a height of `room`."""
        if (content, paper, room) == (self.content, self._paper, self._room):
            return
        self.content, self._paper, self._room = content, paper, room
        if content:
            self._picture = QPicture()
            painter = QPainter(self._picture)
            painter.setFont(self._font)
            painter.setPen(QColor("#101010" if paper.lightness() > 128 else "#f0f0f0"))
            painter.translate(_PAD, _PAD)
            try:
                width, height = self._draw(painter)
            finally:
                painter.end()
            self.resize(width + 2 * _PAD, height + 2 * _PAD)
            self.update()
        self.setVisible(bool(content))

    def _draw(self, painter: QPainter) -> tuple[int, int]:
        """Paint the content, and return its width and height."""
        raise NotImplementedError

    def _write(self, painter: QPainter, x: int, y: int, text: str, widest: int = 10_000) -> int:
        """Write a line from `y` down, and return the x at which it ends."""
        text = self._metrics.elidedText(
            " ".join(text.split()), Qt.TextElideMode.ElideMiddle, widest
        )
        painter.drawText(x, y + self._metrics.ascent(), text)
        return x + int(self._metrics.horizontalAdvance(text))

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        painter.fillRect(self.rect(), self._paper)
        self._picture.play(painter)
        painter.end()


class LegendPane(Pane):
    """Its content is a list of legends."""

    def _draw(self, painter: QPainter) -> tuple[int, int]:
        legends: Sequence[Legend] = self.content
        width, y, line = 0, 0, self._line
        for at, legend in enumerate(legends):
            y += _PAD * bool(at)
            if legend.title:
                width = max(width, self._write(painter, 0, y, legend.title, _BAR_WIDTH * line))
                y += line
            if isinstance(legend, ColorBar):
                width, y = max(width, _BAR_WIDTH * line), self._bar(painter, legend, y)
            else:
                lines = (self._room - y) // line // (len(legends) - at)
                widest, y = self._swatches(painter, legend, y, max(2, lines))
                width = max(width, widest)
        return width, y

    def _swatches(self, painter: QPainter, legend: Swatches, y: int, most: int) -> tuple[int, int]:
        width, line = 0, self._line
        for name, color in legend.listed(most):
            if color is not None:
                painter.fillRect(QRect(0, y + 1, line - 3, line - 3), QColor(color))
            width = max(width, self._write(painter, line + 1, y, name, _WIDEST_NAME * line))
            y += line
        return width, y

    def _bar(self, painter: QPainter, bar: ColorBar, y: int) -> int:
        width, count = _BAR_WIDTH * self._line, len(bar.ramps)
        height, data = max(self._line - 4, 3 * count), bar.picture.tobytes()
        image = QImage(data, RAMP_STEPS, count, 3 * RAMP_STEPS, QImage.Format.Format_RGB888)
        painter.drawImage(QRectF(0, y, width, height), image.copy())
        painter.drawRect(0, y, width - 1, height)
        widest = max(self._metrics.horizontalAdvance(text) for _, text in bar.ticks(6))
        for share, text in bar.ticks(min(6, width // (widest + self._line))):
            x, length = round(share * (width - 1)), self._metrics.horizontalAdvance(text)
            painter.drawLine(x, y + height, x, y + height + 3)
            self._write(painter, max(0, min(x - length // 2, width - length)), y + height + 4, text)
        return int(y + height + 3 + self._line)


class ScalePane(Pane):
    """Its content is a length in screen pixels, and what that is on the ground."""

    def _draw(self, painter: QPainter) -> tuple[int, int]:
        length, text = self.content
        painter.fillRect(QRect(0, self._line + 1, length, 4), painter.pen().color())
        return max(length, self._write(painter, 0, 0, text)), self._line + 5


class TextPane(Pane):
    """Its content is lines of text."""

    def _draw(self, painter: QPainter) -> tuple[int, int]:
        lines: Sequence[str] = self.content
        width = max(self._write(painter, 0, at * self._line, x) for at, x in enumerate(lines))
        # It does not shrink while it is seen, since that too has the canvas drawn again.
        return max(width, (self.width() - 2 * _PAD) * self.isVisible()), len(lines) * self._line
