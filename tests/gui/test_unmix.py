import gc
import weakref

import numpy as np
import pytest
from gui_user import pause, until
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import Qt
from scenes import mixed_scene, smooth_spectra
from scipy.io import savemat

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.gui.layers.classes import class_names
from napari_hsi.gui.layers.results import result_layer
from napari_hsi.gui.workspace.maps import maps_of
from napari_hsi.model.colors import to_rgb

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


@pytest.fixture
def widget(open_widget):
    return open_widget("Unmix")


def test_run_finds_maps_and_scores_the_materials(
    viewer, user, workspace, widget, add_cube, run, finish, tmp_path
):
    assert not widget.run_button.isEnabled()
    cube, truth, fractions = mixed_scene(3, noise=0.003)
    known = add_cube(hsi.Cube.from_array(fractions, 0)).root
    scene = add_cube(cube)
    viewer.layers["scene"].scale = (1, 2, 2)
    result, expected = run(widget), hsi.unmix.auto(cube)
    assert_array_equal(viewer.layers["scene: auto RMSE"].data, expected.rmse)
    dominant = viewer.layers["scene: auto dominant"]
    assert_array_equal(dominant.data, expected.abundances.argmax(axis=0) + 1)
    assert user.visible() == ["scene", "scene: colour", "scene: auto composite"]
    for number, values in enumerate(expected.abundances, 1):
        user.press(widget, ">")
        layer = viewer.layers[f"scene: auto Material {number}"]
        assert_array_equal(layer.data, values)
        assert (tuple(layer.scale), user.visible()[2:]) == ((2, 2), [layer.name])
    assert len(viewer.layers) == 2 + 2 + 4
    assert all(layer.thumbnail[..., :3].any() for layer in viewer.layers)
    user.press(widget, "Layers")
    assert len(viewer.layers) == 2 + 2 + 6

    materials = widget.materials
    viewer.cursor.position = (0, 10, 14)
    until(lambda: "Row 5, column 7" in materials.caption.text())
    measured = np.asarray(cube)[:, 5, 7]
    assert_allclose(materials.measured.yData, measured)
    assert_allclose(materials.fitted.yData, expected.fitted(measured, 5, 7))
    assert materials.legend.item(1, 2).text() == f"{100 * expected.abundances[1, 5, 7]:.1f}%"
    materials.show_scene()
    assert materials.fitted.yData is None

    user.rename_row(materials.legend, 0, "<b>moss</b>")
    materials.recolor(0, "#00ff80")
    user.wait()
    assert class_names(dominant)[1] == "<b>moss</b>"
    colors = np.array([to_rgb(color) for color in result.endmembers.colors])
    picture = viewer.layers["scene: auto composite"].data
    assert_allclose(picture[5, 7, :3], result.abundances[:, 5, 7] @ colors, atol=1)
    assert user.visible()[2:] == ["scene: auto <b>moss</b>"]
    user.press(widget, "Side by side")
    assert (viewer.canvas.grid.enabled, len(user.visible())) == (True, 3)

    # Another method keeps the endmembers, their names and the kind of map, and ends the grid.
    second = run(widget, "fcls")
    assert (viewer.canvas.grid.enabled, user.visible()[2:]) == (False, ["scene: FCLS <b>moss</b>"])
    assert second.endmembers.colors[0] == "#00ff80"

    comparison = widget.comparison
    table = fractions.reshape(3, -1, order="F")  # as in the public benchmark files
    savemat(tmp_path / "truth.mat", {"M": truth.spectra.T, "A": table})
    comparison.reference.choose(known)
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
    user.wait()
    assert widget.result.content is result
    assert "scene: auto <b>moss</b>" in user.visible()

    user.press(widget, "How many?")
    widget.count_window.main_button.click()
    assert widget.source.fields["count"].get() == 3
    assert widget.scroll_area.horizontalScrollBar().maximum() == 0

    deleted = weakref.ref(second)
    del second
    workspace.remove(scene.results[1])
    user.session.autosaver.wait()
    until(lambda: (pause(), gc.collect(), deleted() is None)[-1], 20)


def test_each_source_of_endmembers(
    viewer, user, workspace, widget, add_cube, run, finish, tmp_path
):
    cube, truth, fractions = mixed_scene(3)
    scene = add_cube(cube)
    widget.form.choose("fcls")
    widget.source.choose("nfindr", count=31)
    widget.run_button.click()
    assert "30 bands" in finish(widget)
    for name in ("nfindr", "vca", "atgp", "ppi", "archetypes"):
        options = {"restarts": 1} if name == "archetypes" else {}
        widget.source.choose(name, count=3, **options)
        user.press(widget, "Find")
        expected = getattr(hsi.endmembers, name)(cube, 3, **options)
        assert_array_equal(widget.materials.library, expected)
    assert not scene.results

    widget.source.choose("pins")
    assert "Pin" in widget.reason.text()
    for column in range(3):
        workspace.pin(scene, 0, column)
    widget.materials.rename(1, "sand")
    assert scene.pins[1].name == "sand"
    assert_allclose(run(widget), fractions, atol=1e-5)

    widget.source.choose("from_labels")
    assert not widget.run_button.isEnabled()
    for method, spectra_per_class in (("auto", 10), ("fcls", 1), ("regression", 10), ("auto", 10)):
        widget.form.choose(method)
        assert widget.source.fields["per_class"].get() == spectra_per_class
    painted = np.zeros(cube.shape[1:], int)
    painted[0, :3] = 1, 2, 3
    workspace.new_labels(scene, hsi.LabelMap(painted, list("abc")), name="strokes")
    user.wait()
    assert_allclose(run(widget), fractions, atol=1e-5)
    widget.materials.rename(2, "clay")
    assert class_names(viewer.layers["strokes"]) == {1: "a", 2: "b", 3: "clay"}

    spectra = np.vstack([smooth_spectra(20, 30, seed=5), truth.spectra])
    names = [f"other {n}" for n in range(20)] + ["Red rock", "Grey rock", "Rock salt"]
    hsi.save(hsi.Library(spectra, names, cube.wavelengths), tmp_path / "known.sli")
    widget.source.choose("library")
    picker = widget.source.picker
    picker.load(tmp_path / "known.sli")
    finish(widget)
    assert "Tick" in widget.reason.text()

    widget.materials.legend.selectRow(1)
    user.press(widget, "Identify…")
    widget.identify_window.use_button.click()
    assert widget.result.content.endmembers.names[1] == "Grey rock"

    picker.search.setText("rock")
    picker.all_button.click()
    picker.entries.setCurrentRow(21)
    assert_allclose(picker.preview.listDataItems()[0].yData, spectra[21], atol=1e-6)
    assert_allclose(run(widget), fractions, atol=1e-5)
    widget.materials.rename(2, "Halite")
    picker.entries.item(20).setCheckState(Qt.CheckState.Unchecked)
    assert run(widget).endmembers.names == ["Grey rock", "Halite"]


def test_every_method_shows_what_python_gives(viewer, widget, add_cube, run):
    cube, truth, fractions = mixed_scene(2, noise=0.003)
    known = add_cube(hsi.Cube.from_array(fractions, 0)).root
    add_cube(cube)
    widget.use_library(truth, "truth")
    for method in catalog.methods("unmix"):
        result, expected = run(widget, method.name.partition(".")[2]), method.function(cube, truth)
        assert_array_equal(result, expected, method.name)
        assert_array_equal(viewer.layers[f"scene: {method.short} RMSE"].data, expected.rmse)
        maps = {map_.title: map_ for map_ in maps_of(result)}
        for title, values in expected.maps.items():
            last, suffix = (values, "") if values.ndim == 2 else (values[1], " Material 2")
            assert_array_equal(result_layer(result, maps[title + suffix])[0], last)
        assert len(widget.fit.plot.listDataItems()) >= len(expected.objective)
        assert widget.result.notes["residual"] < 0.02, method.name
        widget.hover.moved.emit(3, 4)
        assert widget.scroll_area.horizontalScrollBar().maximum() == 0, method.name

    widget.source.choose("auto")
    widget.known.choose(known)
    assert_allclose(run(widget), fractions, atol=0.05)
    run(widget, "elmm", max_iter=1)
    assert widget.fit.note.isVisible()
    assert "Not converged" in widget.fit.note.text()
