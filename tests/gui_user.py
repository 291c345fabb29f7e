"""Works a window as a person does: with mouse and key events, on controls that can be seen."""

import time

from qtpy.compat import isalive
from qtpy.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QTimer, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent, QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import (
    QAbstractButton,
    QApplication,
    QCheckBox,
    QFileDialog,
    QLineEdit,
    QScrollArea,
    QTabBar,
)

from napari_hsi.gui.jobs.runner import Runner
from napari_hsi.gui.session.session import session_of

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
PLAIN, CTRL = Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ControlModifier


def pause(seconds=0.0):
    until = time.monotonic() + seconds
    while True:
        QApplication.processEvents()
        # Without a running loop, Qt would never delete what was closed.
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        if time.monotonic() >= until:
            return
        time.sleep(0.002)


def until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        pause(0.004)


class User:
    def __init__(self, viewer):
        self.viewer, self.session = viewer, session_of(viewer)
        self.window = viewer.window._qt_window
        self._docked, self._found = (), []

    def wait(self):
        """Wait until no job runs and the layers are complete."""

        for _ in range(2):  # one job's end may start another
            pause()
            until(lambda: self.session.view.is_settled and not any(x.busy for x in self._runners()))

    def _runners(self):
        docked = tuple(self.viewer.window.dock_widgets.values())
        if docked != self._docked:  # searching the window takes long
            self._docked, self._found = docked, [*self._found, *self.window.findChildren(Runner)]
        self._found = list(dict.fromkeys(filter(isalive, self._found)))
        return self._found

    def visible(self):
        return [layer.name for layer in self.viewer.layers if layer.visible]

    def widget(self, title):
        docked = self.viewer.window.dock_widgets.values()
        return next((x for x in docked if getattr(x, "title", "") == title), None)

    def tab(self, title):
        """Click a widget's tab, and return the widget."""
        for bar in self.window.findChildren(QTabBar):
            for at in range(bar.count()):
                if bar.isVisible() and bar.tabText(at) == title:
                    QTest.mouseClick(bar, LEFT, PLAIN, bar.tabRect(at).center())
                    self.wait()
                    return self.widget(title)
        raise LookupError(title)

    def reach(self, control):
        """Scroll to a control, which must then be there to see and use."""
        pause()
        parent = control.parentWidget()
        while parent is not None and not isinstance(parent, QScrollArea):
            parent = parent.parentWidget()
        if parent is not None:
            parent.ensureWidgetVisible(control, 0, 0)
        assert not control.visibleRegion().isEmpty(), "the control cannot be seen"
        assert control.isEnabled(), "the control is disabled"
        return control

    def button(self, widget, text):
        pause()
        buttons = widget.findChildren(QAbstractButton)
        (found,) = (x for x in buttons if x.text().strip() == text and x.isVisible())
        return self.reach(found)

    def press(self, widget, text, *, file=None, wait=True):
        """Click the button or check box with this text; `file` answers the dialog that follows."""
        button = self.button(widget, text)
        place = QPoint(8, button.height() // 2) if isinstance(button, QCheckBox) else QPoint()
        self._answer(file)
        QTest.mouseClick(button, LEFT, PLAIN, place)
        if wait:
            self.wait()

    def menu(self, widget, text, entry, *, file=None):
        """Open a button's menu, and click the entry that starts with these words."""
        button, missed = self.button(widget, text), []

        def pick():
            menu = button.menu()
            found = [action for action in menu.actions() if action.text().startswith(entry)]
            if found:
                self._answer(file)
                QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(found[0]).center())
            else:
                missed.extend(action.text() for action in menu.actions())
                menu.close()

        QTimer.singleShot(0, pick)
        QTest.mouseClick(button, LEFT)
        self.wait()
        assert not missed, missed

    def choose(self, choice, text):
        """Go to an entry of a drop-down list with the arrow keys."""
        wanted = next(at for at in range(choice.count()) if choice.itemText(at).startswith(text))
        QTest.mouseClick(self.reach(choice), LEFT)
        entries = choice.view()
        while (row := entries.currentIndex().row()) != wanted:
            QTest.keyClick(entries, Qt.Key.Key_Down if row < wanted else Qt.Key.Key_Up)
        QTest.keyClick(entries, Qt.Key.Key_Return)
        self.wait()

    def type(self, field, text):
        QTest.mouseClick(self.reach(field), LEFT)
        QTest.keyClick(field, Qt.Key.Key_A, CTRL)
        QTest.keyClicks(field, text) if text else QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClick(field, Qt.Key.Key_Return)
        self.wait()

    def click_row(self, table, row, modifiers=PLAIN):
        cell = table.model().index(row, 1)
        self.reach(table).scrollTo(cell)
        QTest.mouseClick(table.viewport(), LEFT, modifiers, table.visualRect(cell).center())
        self.wait()

    def rename_row(self, table, row, name):
        self.click_row(table, row)
        place = table.visualRect(table.model().index(row, 1)).center()
        QTest.mouseDClick(table.viewport(), LEFT, PLAIN, place)
        (editor,) = (x for x in table.findChildren(QLineEdit) if x.isVisible())
        QTest.keyClicks(editor, name)
        QTest.keyClick(editor, Qt.Key.Key_Return)
        self.wait()

    def drop(self, path):
        """Drop a file on the image."""
        target, mime = self.viewer.window._qt_viewer, QMimeData()
        mime.setUrls([QUrl.fromLocalFile(str(path))])
        details = Qt.DropAction.CopyAction, mime, LEFT, PLAIN
        QApplication.sendEvent(target, QDragEnterEvent(QPoint(9, 9), *details))
        QApplication.sendEvent(target, QDropEvent(QPointF(9, 9), *details))
        self.wait()

    def accept_dialog(self, *boxes):
        """Click the check boxes with these names in the next dialog, and press Enter."""

        def fill():
            if (dialog := QApplication.activeModalWidget()) is None:
                QTimer.singleShot(10, fill)
                return
            for name in boxes:
                box = getattr(dialog, name)
                QTest.mouseClick(box, LEFT, PLAIN, QPoint(8, box.height() // 2))
            QTest.keyClick(dialog, Qt.Key.Key_Return)

        QTimer.singleShot(0, fill)

    def _answer(self, file):
        """Type a name into the next file dialog."""

        def fill():
            dialog = QApplication.activeModalWidget()
            if not isinstance(dialog, QFileDialog):
                QTimer.singleShot(10, fill)
                return
            name = dialog.findChild(QLineEdit, "fileNameEdit")
            name.setText(str(file))
            QTest.keyClick(name, Qt.Key.Key_Return)

        if file is not None:
            QTimer.singleShot(0, fill)

    def on_canvas(self, position):
        """Return the point of the canvas at a world (y, x)."""
        canvas, camera = self.viewer.window._qt_viewer.canvas.native, self.viewer.scene.camera
        y, x = ((p - c) * camera.zoom for p, c in zip(position, camera.center[-2:], strict=True))
        return QPointF(canvas.width() / 2 + x, canvas.height() / 2 + y)

    def color_at(self, position):
        """Return the colour that the screen has at a world (y, x)."""
        pause(0.1)  # napari updates its camera when it draws
        picture, point = self.viewer.screenshot(flash=False), self.on_canvas(position)
        return "#{:02x}{:02x}{:02x}".format(*picture[int(point.y()), int(point.x()), :3])

    def _send(self, kind, position, button, held, modifiers=PLAIN):
        canvas, point = self.viewer.window._qt_viewer.canvas.native, self.on_canvas(position)
        event = QMouseEvent(kind, point, canvas.mapToGlobal(point), button, held, modifiers)
        QApplication.sendEvent(canvas, event)
        pause(0.03 if kind == QEvent.Type.MouseMove else 0)  # napari throttles mouse moves

    def move(self, position):
        self._send(QEvent.Type.MouseMove, position, NONE, NONE)

    def drag(self, *positions, modifiers=PLAIN):
        """Press at the first world position and release at the last; one position is a click."""
        self._send(QEvent.Type.MouseButtonPress, positions[0], LEFT, LEFT, modifiers)
        for position in positions[1:]:
            self._send(QEvent.Type.MouseMove, position, NONE, LEFT, modifiers)
        self._send(QEvent.Type.MouseButtonRelease, positions[-1], LEFT, NONE, modifiers)
        pause(0.01)

    def drag_in_plot(self, plot, *points):
        """Drag through (x, y) points in a plot's own units."""
        self.reach(plot)
        box, target = plot.getViewBox(), plot.viewport()
        places = [QPointF(plot.mapFromScene(box.mapViewToScene(QPointF(*x)))) for x in points]
        events = [
            (QEvent.Type.MouseMove, places[0], NONE, NONE),
            (QEvent.Type.MouseButtonPress, places[0], LEFT, LEFT),
            *((QEvent.Type.MouseMove, place, NONE, LEFT) for place in places[1:]),
            (QEvent.Type.MouseButtonRelease, places[-1], LEFT, NONE),
        ]
        for kind, place, button, held in events:
            event = QMouseEvent(kind, place, target.mapToGlobal(place), button, held, PLAIN)
            QApplication.sendEvent(target, event)
            pause(0.015)  # pyqtgraph drops moves that follow each other closely
        self.wait()
