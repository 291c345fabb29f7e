import numpy as np
import pytest
from catalog_cases import WAVELENGTHS, reflectance, scene
from gui_user import until
from numpy.testing import assert_allclose, assert_array_equal

import napari_hsi as hsi
from napari_hsi.figures.hue import hue_bar, hue_picture

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


def planted():
    """Two objects with an absorption at 700 nm."""
    values, truth = scene((48, 60))[0].astype(np.float32), np.zeros((48, 60), np.uint8)
    truth[10:13, 8:11], truth[40:42, 50:52] = 1, 1
    values[truth > 0] = 150 * (1 - 0.6 * np.exp(-(((WAVELENGTHS - 700) / 50) ** 2)))
    return reflectance(values), truth


def test_from_a_run_to_hits_labels_a_mask_and_a_roc_curve(
    user, workspace, add_cube, open_widget, tmp_path
):
    cube, truth = planted()
    opened, widget = add_cube(cube), open_widget("Detect")
    user.press(widget, "Run")
    assert_array_equal(widget.result.content, hsi.detect.auto(cube))

    user.choose(widget.form.choice, "Adaptive cosine")
    assert "needs a target" in widget.reason.text()
    user.choose(widget.source.choice, "Painted")
    user.press(widget, "Add target")
    widget.source.labelling.layer.brush_size = 1
    user.drag((11, 9))
    user.wait()
    user.press(widget, "Run")
    scores, view = widget.result.content, widget.hits
    assert_array_equal(scores, hsi.detect.ace(cube, hsi.Library(cube.source[:, 11, 9])))

    start = view.threshold.limits[0]
    user.drag_in_plot(view.threshold.plot, (start, 1), (0.5, 1), (0.7, 1))
    assert view.hits.threshold == pytest.approx(0.7, abs=0.03)
    assert_array_equal(opened.selection.flags, truth)
    assert view.summary.text().startswith("2 hits of 13 pixels")
    small = view.hits.report.column("Pixels").index(4)
    user.click_row(view.table, small)
    assert np.count_nonzero(opened.selection.flags) == 4
    assert np.all(np.array(user.viewer.scene.camera.center[-2:]) > (28, 38))
    for curve in view.plot.listDataItems():
        assert_allclose(curve.yData, cube.source[:, 40, 50])

    user.press(widget, "Make mask")
    assert_array_equal(opened.results[-1].content, truth)
    user.press(widget, "Save table…", file=tmp_path / "hits.csv")
    assert "Hit,Score,Pixels,Row,Column" in (tmp_path / "hits.csv").read_text("utf-8")
    user.press(widget, "Make labels")
    assert_array_equal(opened.labels[-1].data > 0, truth)
    user.press(widget, "Score against a reference")
    user.choose(widget.roc.reference, opened.labels[-1].short_name)
    assert widget.roc.report["AUC"] == 1
    user.viewer.layers[opened.labels[-1].name].paint((25, 30), 1)
    until(lambda: widget.roc.report and widget.roc.report["AUC"] < 1, 20)

    user.choose(widget.results.choice, "detection")
    user.choose(widget.results.choice, "ACE")
    assert view.threshold.limits[0] == pytest.approx(0.7, abs=0.03)
    user.type(view.threshold.low, "2")
    assert "No pixel reaches" in view.summary.text()
    user.type(view.threshold.low, "")
    assert view.threshold.limits[0] == start

    user.choose(widget.source.choice, "Pinned")
    for pixel in ((11, 9), (5, 30), (5, 55)):
        workspace.pin(opened, *pixel)
    user.press(widget, "Run")
    user.press(widget, ">")
    assert (view.hits.band, view.hits.report.rows[0][3:]) == (1, [5, 30])

    user.choose(widget.form.choice, "Absorption")
    plot, level = widget.range.plot, float(np.asarray(cube).mean())
    user.drag_in_plot(plot, (421, level), (500, level), (570, level))
    user.drag_in_plot(plot, (999, level), (900, level), (825, level))
    assert widget.form.values()["bands"] == "571.3-823.5 nm"
    user.press(widget, "Run")
    feature = widget.result.content
    assert_allclose(np.asarray(feature)[0][truth > 0], 700, atol=5)
    assert opened.selection is None
    assert_array_equal(user.viewer.layers[user.visible()[-2]].data, hue_picture(feature))


def test_the_picture_of_an_absorption_has_position_as_hue_and_depth_as_brightness(tmp_path):
    nm = np.arange(2100.0, 2310, 10)
    features = [(2170, 0.4)] * 9 + [(2230, 0.4)] * 9 + [(2230, 0.2), (2200, 0), (2200, np.nan)]
    values = [1 - depth * np.exp(-(((nm - centre) / 15) ** 2)) for centre, depth in features]
    feature = hsi.detect.absorption(hsi.Cube.from_array([values], wavelengths=nm))
    expected = [[0, 0, 255, 255], [255, 0, 0, 255], [128, 0, 0, 255], [0, 0, 0, 255], [0, 0, 0, 0]]
    assert_allclose(hue_picture(feature)[0, [0, 9, 18, 19, 20]], expected, atol=1)
    assert (hue_bar(feature).low, hue_bar(feature).high) == pytest.approx((2170, 2230))
    hsi.save(feature, tmp_path / "feature.svg")
    assert "Position (nm)" in (tmp_path / "feature.svg").read_text("utf-8")
