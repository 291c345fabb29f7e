import threading

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog
from scenes import striped_scene
from scipy.io import savemat
from spectral import envi

import napari_hsi as hsi
from napari_hsi.engine import progress
from napari_hsi.gui.widgets.open_cube import preview as file_preview


@pytest.fixture
def widget(open_widget):
    return open_widget("Open cube")


@pytest.fixture
def enter(qtbot, widget, finish):
    """Type into a field, or pick from a list, and return the message that follows."""

    def enter(field, value):
        if isinstance(value, int):
            field.setCurrentIndex(value)
            field.activated.emit(value)
        else:
            field.setText(value)
            qtbot.keyClick(field, Qt.Key.Key_Return)
        return finish(widget)

    return enter


def test_every_choice_reaches_the_layer(viewer, widget, enter, finish, tmp_path, monkeypatch):
    values = np.arange(8 * 20 * 24, dtype=np.int16).reshape(20, 8, 24)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["<b>scan"], file["white"] = values, np.ones((30, 30, 9))
        file["<b>scan"].attrs["_FillValue"] = 5
    np.savetxt(tmp_path / "bands.txt", np.linspace(400, 750, 8), header="Wavelength (nm)")
    assert not widget.open_button.isEnabled()

    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: ([str(tmp_path / "x.h5")], ""))
    widget._ask_files()
    assert "band axis" in finish(widget)
    assert (widget.variable.currentData(), widget.variable.count()) == ("white", 2)
    assert not widget.thumbnail.pixmap().isNull()
    assert not viewer.layers

    enter(widget.variable, 1)
    assert widget.nodata.placeholderText() == "5 (from the file)"
    assert enter(widget.band_axis, 1) == ""
    assert "'lots' is not a number" in enter(widget.scale, "lots")
    enter(widget.scale, "100")
    enter(widget.nodata, "7")
    enter(widget.wavelengths, str(tmp_path / "bands.txt"))
    assert widget.summary.text().startswith("20 x 24 pixels\n8 bands\n400 to 750 nm")
    widget.open_button.click()
    finish(widget)
    cube = widget.workspace.scene.cube.cube
    expected = np.where(values == 7, np.nan, values / 100).transpose(1, 0, 2)
    assert_allclose(viewer.layers["x"].data, expected, rtol=1e-6)
    assert_allclose(hsi.open_cube(**cube.record.arguments), expected, rtol=1e-6)

    enter(widget.nodata, "none")
    widget.open_button.click()
    finish(widget)
    assert [layer.name for layer in viewer.layers] == ["x", "x: colour"]
    assert np.isfinite(np.asarray(viewer.layers["x"].data)).all()


def test_tables_labels_errors_and_cancel(viewer, widget, enter, finish, tmp_path, monkeypatch):
    cube, truth = striped_scene()
    savemat(tmp_path / "table.mat", {"Y": np.asarray(cube).reshape(30, -1, order="F")})
    hsi.save(truth, tmp_path / "truth.hdr")
    assert "no such file" in enter(widget.path, str(tmp_path / "absent.hdr"))
    assert not widget.open_button.isEnabled()

    assert "image size" in enter(widget.path, str(tmp_path / "table.mat"))
    assert widget.rows.isVisible()
    assert not widget.band_axis.isVisible()
    enter(widget.rows, "24")
    assert "has 600 pixels" in enter(widget.columns, "25")
    assert enter(widget.columns, "30") == ""

    def endless(*_):
        while True:
            progress.check()
            threading.Event().wait(0.005)

    with monkeypatch.context() as patch:
        patch.setattr(file_preview, "scene_layers", endless)
        widget.open_button.click()
        assert not widget.open_button.isEnabled()
        widget.runner.cancel_button.click()
    assert (finish(widget), len(viewer.layers)) == ("Cancelled.", 0)
    widget.open_button.click()
    finish(widget)
    assert_array_equal(viewer.layers["table"].data, cube)

    enter(widget.path, str(tmp_path / "truth.img"))
    assert "3 classes" in widget.summary.text()
    widget.open_button.click()
    finish(widget)
    assert_array_equal(viewer.layers["truth"].data, truth)

    hsi.save(cube, tmp_path / "cube.tif")
    enter(widget.path, str(tmp_path / "cube.tif"))
    hsi.save(cube, tmp_path / "cube.tif")  # a preview does not hold the file


def test_the_data_check_is_shown_with_its_remedies(viewer, user, workspace, widget, tmp_path):
    cube = striped_scene(shape=(40, 60))[0]
    values = np.asarray(cube)
    values[7], values[:, :, :6] = 0.25, -9999
    hsi.save(hsi.Cube.from_array(values, 0, cube.wavelengths), tmp_path / "field.hdr")
    with pytest.warns(hsi.HsiWarning, match="-9999.*Open cube widget has the remedies"):
        viewer.open(tmp_path / "field.hdr", plugin="napari-hsi")
    user.wait()
    scene, check = workspace.scene, widget.check
    paint = workspace.new_labels(scene)

    def faults():
        return {finding.kind: finding for finding in check.findings if finding.is_fault}

    assert viewer.layers["field"].contrast_limits[0] > 0
    assert faults().keys() == {"fill", "constant"}
    user.press(check, faults()["fill"].remedy.text)
    assert_array_equal(scene.cube.cube, np.where(values == -9999, np.nan, values))
    user.press(check, faults()["constant"].remedy.text)
    assert np.flatnonzero(~scene.cube.cube.good_bands).tolist() == [7]
    assert (faults(), scene.training) == ({}, paint)
    assert check.findings[-1].text.endswith("Marked bad in the file or by you: band 8.")

    workspace.use_cube(scene.cubes[1])
    user.wait()
    user.press(check, "Keep as data")
    assert (faults(), scene.cube.cube.trusted) == ({}, ("constant",))


def test_a_scan_with_references_beside_it_becomes_reflectance_in_one_click(
    viewer, user, workspace, widget, tmp_path
):
    cube = striped_scene()[0]
    lamp = np.linspace(900, 3000, 30)[:, None, None] * np.linspace(0.8, 1, 30)
    scans = {"": np.asarray(cube) * lamp, "WHITEREF_": lamp.repeat(5, 1), "DARKREF_": 0 * lamp}
    for prefix, counts in scans.items():
        envi.save_image(str(tmp_path / f"{prefix}a.hdr"), counts.transpose(1, 2, 0) + 100)
    viewer.open(tmp_path / "a.hdr", plugin="napari-hsi")
    user.wait()
    user.press(widget.check, "Convert to reflectance")
    assert_allclose(workspace.scene.cube.cube, cube, atol=1e-5)
