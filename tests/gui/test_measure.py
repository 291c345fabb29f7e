import csv

import numpy as np
import pyogrio
import pytest
from gui_user import CTRL, LEFT, PLAIN, pause, until
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi.gui.session.projects import open_project, save_project
from napari_hsi.gui.widgets.measure.questions import pixel_of
from napari_hsi.gui.workspace.ground import ground_of
from napari_hsi.gui.workspace.items import LabelsItem, Result

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


def shown(table, heading):
    """Return a column's text, from the top."""
    model = table.model()
    headings = [model.headerData(x, Qt.Orientation.Horizontal) for x in range(model.columnCount())]
    return [model.index(at, headings.index(heading)).data() for at in range(model.rowCount())]


def test_the_targets_of_hysu(user, workspace, add_cube, open_widget, data):
    cube = hsi.open_cube(data / "hysu" / "Full.hdr")
    library = hsi.open_library(data / "hysu" / "DLR_HySU_HS_library_ASCII.txt")
    distinct = np.sort(np.unique(library.spectra, axis=0, return_index=True)[1])
    scene, widget = add_cube(cube), open_widget("Measure")
    assert widget.pixel_size.number.placeholderText() == "0.7 m, from the file"
    assert "Make a map first" in widget.reason.text()
    unmixed = Result("FCLS", hsi.unmix.fcls(cube, library.select(distinct)), "unmix")
    workspace.add_result(scene, unmixed)
    user.wait()
    page, found = widget.areas, []
    user.menu(page.mask.parent(), "Add", "The classes or masks", file=data / "hysu" / "masks.mat")
    for target in range(5):
        user.choose(page.mask, f"masks {target + 1}")
        user.press(widget, "Measure")
        found.append(shown(page.view.table, "Area (m²)")[target])
    assert found == ["13.63", "13.32", "14.21", "13.92", "13.38"]
    assert (scene.shown, scene.training) == (unmixed, None)


def test_seeds_from_a_typed_pixel_size_to_files(user, workspace, add_cube, open_widget, tmp_path):
    values = np.random.default_rng(0).uniform(0.1, 0.2, (40, 60, 4))
    values[4:8, 4:8] += 0.5
    values[10:20, 30:50] += 0.6
    values[30:36, 10:16] += 0.7
    hsi.save(hsi.Cube.from_array(values, -1, [500, 600, 700, 800]), tmp_path / "tray.tif")
    cube = hsi.open_cube(tmp_path / "tray.tif")
    scene, widget = add_cube(cube), open_widget("Measure")
    ratio = Result("Ratio", hsi.preprocess.band_math(cube, "b4 / b1"), "detect", cube=scene.root)
    workspace.add_result(scene, ratio)
    workspace.add_result(scene, Result("Seeds", hsi.measure.where(cube, "b1 > 0.4"), "classify"))
    user.type(widget.pixel_size.number, "a lot")
    assert "not a pixel size" in widget.runner.message.text()
    user.type(widget.pixel_size.number, "0,5")
    assert ground_of(scene).pixel_size() == (5e-4, 5e-4)

    user.tab("Objects")
    page, table = widget.objects, widget.objects.view.table
    box = page.maps.visualItemRect(page.maps.item(0))
    QTest.mouseClick(page.maps.viewport(), LEFT, PLAIN, QPoint(box.left() + 9, box.center().y()))
    user.press(widget, "Measure")
    assert shown(table, "Area (mm²)") == ["4", "50", "9"]
    means = page.table.content.rows[1][-2]
    assert means == pytest.approx(np.mean(values[10:20, 30:50, 3] / values[10:20, 30:50, 0]))

    header = table.horizontalHeader()
    QTest.mouseClick(header.viewport(), LEFT, PLAIN, QPoint(header.sectionPosition(2) + 20, 8))
    assert shown(table, "Pixels") == ["16", "36", "200"]
    user.viewer.scene.camera.center, user.viewer.scene.camera.zoom = (5, 55), 60
    user.click_row(table, 1)
    assert_array_equal(np.argwhere(scene.selection.flags)[[0, -1]], [[30, 10], [35, 15]])
    assert_allclose(user.viewer.scene.camera.center[-2:], (32.5, 12.5), atol=0.1)
    user.viewer.reset_view()
    pause(0.1)
    user.drag((15, 40))
    assert [index.row() for index in table.selectionModel().selectedRows()] == [2]
    user.drag((5, 5), modifiers=CTRL)
    assert scene.selection.flags.sum() == 216

    user.menu(widget, "Save", "Table as CSV", file=tmp_path / "seeds.csv")
    user.menu(widget, "Save", "Mean spectra", file=tmp_path / "spectra.csv")
    user.menu(widget, "Save", "Outlines", file=tmp_path / "seeds.gpkg")
    user.menu(widget, "Save", "Save recipe", file=tmp_path / "seeds.json")
    assert len(hsi.open_library(tmp_path / "spectra.csv")) == 3
    assert pyogrio.read_info(tmp_path / "seeds.gpkg")["features"] == 3

    user.menu(page.regions.parent(), "Add", "Each polygon", file=tmp_path / "seeds.gpkg")
    user.press(widget, "Measure")
    assert shown(table, "Pixels") == ["16", "200", "36"]
    assert shown(table, "Class")[1] == "Polygon 2 (b1 > 0.4)"
    assert scene.selection is None
    user.viewer.add_shapes([[[-0.5, -0.5], [1.5, 2.5]], [[-0.5, 2.5], [3.5, 4.5]]])
    user.menu(page.regions.parent(), "Add", "Each shape")
    user.press(widget, "Measure")
    assert (shown(table, "Class"), shown(table, "Pixels")) == (["Shape 1", "Shape 2"], ["6", "8"])

    batch = open_widget("Batch")
    batch.use_recipe(tmp_path / "seeds.json")
    batch.folder.set_path(tmp_path / "out")
    hsi.save(hsi.preprocess.subset(cube, height=25), tmp_path / "half.tif")
    batch.add_cubes([tmp_path / "tray.tif", tmp_path / "half.tif"])
    user.press(batch, "Run")
    assert "seeds_all.csv holds all their rows" in batch.runner.message.text()
    with (tmp_path / "out" / "seeds_all.csv").open(encoding="utf-8-sig") as file:
        areas = [float(row["Area (mm²)"]) for row in csv.DictReader(file)]
    assert areas == pytest.approx([4, 50, 9, 4, 50])


def test_a_check_is_blind_and_goes_on_after_the_project_is_opened_again(
    user, workspace, add_cube, open_widget, tmp_path
):
    truth = np.repeat([1, 2], 30)[None].repeat(50, axis=0)
    mapped = hsi.LabelMap(np.repeat([1, 2], [45, 15])[None].repeat(50, axis=0), ["Water", "Land"])
    values = truth[..., None] + np.random.default_rng(0).normal(0, 0.1, (50, 60, 3))
    scene, widget = add_cube(hsi.Cube.from_array(values)), open_widget("Measure")
    paint = workspace.new_labels(scene, hsi.LabelMap(truth * (np.arange(60) % 29 == 2)))
    workspace.add_result(scene, Result("Map", mapped, "classify", notes={"training": paint.id}))
    user.window.activateWindow()  # a bare X server gives no window the focus
    until(user.window.isActiveWindow, 20)
    user.tab("Check the map")
    page = widget.check
    user.type(page.count, "12")
    user.press(widget, "Start a new check")

    def press(key):
        QTest.keyClick(QApplication.focusWidget(), key)
        user.wait()

    def answer():
        """Say what is at the centre of the view."""
        assert not {"Map", paint.name} & set(user.visible())
        centre = np.rint(user.viewer.scene.camera.center[-2:]).astype(int)
        press(str(truth[*centre]))

    press("0")
    press(Qt.Key.Key_Backspace)
    answer()
    user.viewer.window._qt_viewer.canvas.native.setFocus()  # as after panning
    answer()
    press(Qt.Key.Key_Space)
    press(Qt.Key.Key_Escape)
    assert {"Map", paint.name} <= set(user.visible())
    assert page.progress.text() == "3 of 12 pixels are answered."

    save_project(user.session.view, tmp_path / "work.hsiproj")
    workspace.close(scene)
    open_project(user.session.view, tmp_path / "work.hsiproj")
    user.wait()
    user.press(widget, "Continue")
    for _ in range(9):
        answer()
    assert "Map" in user.visible()
    checked = np.zeros_like(truth)
    for number in {*range(12)} - {2}:
        checked[pixel_of(page.table, number)] = truth[pixel_of(page.table, number)]
    expected = hsi.measure.accuracy(mapped, checked)
    np.testing.assert_equal(page.report.report.rows, expected.rows)
    assert f"Overall accuracy: {expected['Overall accuracy']:.4g} (" in page.report.summary.text()
    user.press(widget, "Save pixels…", file=tmp_path / "pixels.csv")
    saved = hsi.open_labels(tmp_path / "pixels.csv", like=mapped, field="Class")
    assert hsi.measure.accuracy(mapped, saved).summary == expected.summary


def test_the_classes_of_an_unnamed_reference_are_paired_in_a_table(
    user, workspace, add_cube, open_widget, run
):
    cube, truth = striped_scene(count=4, shape=(24, 40))
    scene, widget = add_cube(cube), open_widget("Classify")
    paint = np.array([0, 3, 1, 2, 0])[truth.data] * (np.arange(24) == 5)[:, None]
    workspace.new_labels(scene, hsi.LabelMap(paint, ["Hay", "Corn", "Oats"]))
    workspace.add_labels(scene, LabelsItem.of(hsi.LabelMap(truth.data), "truth", visible=set()))
    user.wait()
    run(widget, "nearest_mean")
    user.press(widget, "Accuracy")
    user.choose(widget.accuracy.reference, "truth")
    view, table = widget.accuracy.report, widget.accuracy.report.pairing.table
    paired = [table.cellWidget(row, 1).currentText() for row in range(4)]
    assert paired == ["Oats", "Hay", "Corn", "(count as wrong)"]
    assert view.report["Overall accuracy"] == pytest.approx(690 / 930)
    user.choose(table.cellWidget(3, 1), "(leave out)")
    assert view.report["Overall accuracy"] == 1
    run(widget, "sam")
    assert "Left out: 'Class 4'" in view.summary.text()
    user.press(view, "Reset")
    assert view.report["Pixels scored"] == 930
