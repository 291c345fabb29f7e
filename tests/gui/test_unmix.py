import gc
import threading
import weakref

import numpy as np
import pytest
from napari.layers import Layer
from qtpy.QtCore import QCoreApplication, QEvent, Qt
from scenes import mixed_scene, smooth_spectra
from scipy.io import savemat

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.engine import progress
from napari_hsi.gui.layers.convert import class_names, labels_layer
from napari_hsi.gui.layers.display import layers_showing, show
from napari_hsi.gui.workspace.pins import pins_of
from napari_hsi.model.colors import to_rgb

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


@pytest.fixture
def widget(open_widget):
    return open_widget("Unmix")


@pytest.fixture
def run(widget, finish):
    def run():
        before = widget.result
        widget.run_button.click()
        message = finish(widget)
        assert widget.result is not before, message
        return widget.result

    return run


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_run_finds_maps_and_scores_the_materials(
    viewer, widget, add_cube, run, finish, qtbot, tmp_path
):
    assert not widget.run_button.isEnabled()
    cube, truth, fractions = mixed_scene(3, noise=0.003)
    add_cube(cube, composite=False).scale = (1, 2, 2)
    result, expected = run(), hsi.unmix.auto(cube)
    for number, values in enumerate(expected.abundances, 1):
        layer = viewer.layers[f"scene: auto Material {number}"]
        np.testing.assert_array_equal(layer.data, values)
        assert tuple(layer.scale) == (2, 2)
    np.testing.assert_array_equal(viewer.layers["scene: auto RMSE"].data, expected.rmse)
    dominant = viewer.layers["scene: auto dominant"]
    np.testing.assert_array_equal(dominant.data, expected.abundances.argmax(axis=0) + 1)
    assert visible(viewer) == ["scene", "scene: auto composite"]

    materials = widget.materials
    viewer.cursor.position = (0, 10, 14)
    qtbot.waitUntil(lambda: "Row 5, column 7" in materials.caption.text())
    measured = np.asarray(cube)[:, 5, 7]
    np.testing.assert_allclose(materials.measured.yData, measured)
    np.testing.assert_allclose(materials.fitted.yData, expected.fitted(measured, 5, 7))
    assert materials.legend.item(1, 2).text() == f"{100 * expected.abundances[1, 5, 7]:.1f}%"
    materials.show_scene()
    assert materials.fitted.yData is None

    materials.legend.item(0, 1).setText("<b>moss</b>")
    qtbot.waitUntil(lambda: "scene: auto <b>moss</b>" in viewer.layers)
    materials.recolor(0, "#00ff80")
    assert class_names(dominant)[1] == "<b>moss</b>"
    colors = np.array([to_rgb(color) for color in result.endmembers.colors])
    picture = viewer.layers["scene: auto composite"].data
    np.testing.assert_allclose(picture[5, 7, :3], result.abundances[:, 5, 7] @ colors, atol=1)
    widget.maps.next_button.click()
    assert visible(viewer) == ["scene", "scene: auto <b>moss</b>"]
    widget.maps.grid.click()
    assert viewer.canvas.grid.enabled
    assert len(visible(viewer)) == 3

    # Another method keeps the endmembers, their names, the grid and the first run's layers.
    widget.form.choose("fcls")
    second = run()
    assert visible(viewer)[0] == "scene: FCLS <b>moss</b>"
    assert second.endmembers.colors[0] == "#00ff80"
    widget.maps.grid.click()
    assert visible(viewer) == ["scene", "scene: FCLS <b>moss</b>"]

    comparison = widget.comparison
    table = fractions.reshape(3, -1, order="F")  # as in the public benchmark files
    savemat(tmp_path / "truth.mat", {"M": truth.spectra.T, "A": table})
    comparison.layer.layer = add_cube(hsi.Cube.from_array(fractions, 0), composite=False)
    finish(comparison)
    assert comparison.report.report["Abundance RMSE"] < 0.01
    comparison.load(tmp_path / "truth.mat")
    finish(comparison)
    scores = hsi.metrics.score_unmixing(second, fractions, truth).summary
    assert comparison.report.report.summary == pytest.approx(scores)
    rows = comparison.runs().rows
    assert [cells[0] for cells in rows] == ["auto", "FCLS"]
    assert rows[1][1:4] == pytest.approx([*scores.values(), 0.003], rel=0.1)
    comparison.table.cellClicked.emit(0, 0)
    assert widget.result is result
    assert "scene: auto <b>moss</b>" in visible(viewer)

    widget.source.count_button.click()
    finish(widget)
    widget.count_window.main_button.click()
    assert widget.source.fields["count"].get() == 3
    assert widget.scroll_area.horizontalScrollBar().maximum() == 0


def test_each_source_of_endmembers(viewer, widget, add_cube, run, finish, tmp_path):
    cube, truth, fractions = mixed_scene(3)
    add_cube(cube, composite=False)
    widget.form.choose("fcls")
    for name in ("nfindr", "vca", "atgp", "ppi", "archetypes"):
        options = {"restarts": 1} if name == "archetypes" else {}
        widget.source.choose(name, count=3, **options)
        widget.source.find_button.click()
        finish(widget)
        expected = getattr(hsi.endmembers, name)(cube, 3, **options)
        np.testing.assert_array_equal(widget.materials.library, expected)
    assert len(viewer.layers) == 1

    widget.source.choose("pins")
    assert "Pin" in widget.reason.text()
    for column in range(3):
        pins_of(viewer).add(cube, 0, column, (0, column))
    widget.materials.rename(1, "sand")
    assert pins_of(viewer).library().names[1] == "sand"
    np.testing.assert_allclose(run(), fractions, atol=1e-5)

    widget.source.choose("from_labels")
    assert not widget.run_button.isEnabled()
    painted = np.zeros(cube.shape[1:], int)
    painted[0, :3] = 1, 2, 3
    (strokes,) = show(viewer, [labels_layer(hsi.LabelMap(painted, list("abc")), "strokes")])
    widget.source.labelling.layer = strokes
    np.testing.assert_allclose(run(), fractions, atol=1e-5)
    widget.materials.rename(2, "clay")
    assert class_names(strokes) == {1: "a", 2: "b", 3: "clay"}

    spectra = np.vstack([smooth_spectra(20, 30, seed=5), truth.spectra])
    names = [f"other {n}" for n in range(20)] + ["Red rock", "Grey rock", "Rock salt"]
    hsi.save(hsi.Library(spectra, names, cube.wavelengths), tmp_path / "known.sli")
    widget.source.choose("library")
    picker = widget.source.picker
    picker.load(tmp_path / "known.sli")
    finish(widget)
    assert "Tick" in widget.reason.text()

    window = widget.identify_window
    widget.materials.legend.selectRow(1)
    widget.identify_button.click()
    finish(window)
    window.use_button.click()
    assert "scene: FCLS Grey rock" in viewer.layers

    picker.search.setText("rock")
    picker.all_button.click()
    picker.entries.setCurrentRow(21)
    np.testing.assert_allclose(picker.preview.listDataItems()[0].yData, spectra[21], atol=1e-6)
    np.testing.assert_allclose(run(), fractions, atol=1e-5)
    assert len(layers_showing(viewer, widget.result)) == len(viewer.layers) - 2
    picker.entries.item(20).setCheckState(Qt.CheckState.Unchecked)
    assert widget.materials.library.names == ["Grey rock", "Rock salt"]


def test_every_method_shows_what_python_gives(widget, add_cube, run, monkeypatch):
    layers = {}

    def note_layers(viewer, described, *_, **__):  # a hundred real ones would take a minute
        for layer in described:
            layers[layer[1]["name"]] = Layer.create(*layer)
            yield

    monkeypatch.setattr("napari_hsi.gui.widgets.panel.showing", note_layers)
    cube, truth, fractions = mixed_scene(2, noise=0.003)
    add_cube(cube, composite=False)
    widget.use_library(truth, "truth")
    for method in catalog.methods("unmix"):
        widget.form.choose(method.name.partition(".")[2])
        result, expected = run(), method.function(cube, truth)
        np.testing.assert_array_equal(result, expected, method.name)
        for title, values in expected.maps.items():
            last, suffix = (values, "") if values.ndim == 2 else (values[1], " Material 2")
            layer = layers[f"scene: {method.short} {title}{suffix}"]
            np.testing.assert_array_equal(layer.data, last)
        assert len(widget.fit.plot.listDataItems()) >= len(expected.objective)
        assert widget.comparison.entries[-1].residual < 0.02, method.name
        widget.hover.moved.emit(3, 4)
        assert widget.scroll_area.horizontalScrollBar().maximum() == 0, method.name

    widget.source.choose("auto")
    widget.known.layer = add_cube(hsi.Cube.from_array(fractions, 0), composite=False)
    np.testing.assert_allclose(run(), fractions, atol=0.05)
    widget.form.choose("elmm", max_iter=1)
    run()
    assert widget.fit.note.isVisible()
    assert "Not converged" in widget.fit.note.text()


def test_errors_cancel_and_removal(viewer, widget, add_cube, run, finish, qtbot):
    cube, _, fractions = mixed_scene(3)
    source = add_cube(cube, composite=False)
    widget.source.choose("nfindr", count=31)
    widget.run_button.click()
    assert "30 bands" in finish(widget)
    widget.source.choose("nfindr", count=3)
    replaced = weakref.ref(run())

    compute, release, before = widget.compute, threading.Event(), list(viewer.layers)

    def held(run):
        while not release.wait(0.01):
            progress.check()
        return compute(run)

    widget.compute = held
    widget.run_button.click()
    widget.runner.cancel_button.click()
    assert finish(widget) == "Cancelled."
    assert list(viewer.layers) == before
    del before

    widget.run_button.click()
    viewer.layers.remove(source)
    release.set()
    finish(widget)
    layers = layers_showing(viewer, widget.result, "abundance")
    np.testing.assert_allclose([layer.data for layer in layers], fractions, atol=1e-4)
    assert len(layers_showing(viewer, widget.result)) == len(viewer.layers)
    assert not widget.run_button.isEnabled()
    widget.hover.moved.emit(2, 2)
    assert "Row 2" in widget.materials.caption.text()

    def freed():
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        return replaced() is None

    qtbot.waitUntil(freed, timeout=30_000)
    viewer.layers.clear()
    assert not widget.maps.isVisible()
