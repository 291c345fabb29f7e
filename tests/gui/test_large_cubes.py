"""What is done differently for large images, on small ones with the limits lowered."""

import gc
import tempfile

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scenes import mixed_scene, striped_scene

import napari_hsi as hsi
from napari_hsi.gui.compat import interpreter
from napari_hsi.gui.layers import describe, parts, pyramid
from napari_hsi.gui.plugin.launch import dock_widgets


@pytest.fixture(autouse=True)
def _everything_is_large(monkeypatch):
    monkeypatch.setattr(pyramid, "LARGE_PIXELS", 100)
    monkeypatch.setattr(describe, "LARGE_PIXELS", 100)
    monkeypatch.setattr(parts, "_QUICK_PIXELS", 100)
    monkeypatch.setattr(pyramid, "_COARSEST_SIDE", 8)
    monkeypatch.setattr(pyramid, "_CHUNKS", (1, 5, 7))


def envi(folder, values, interleave):
    order = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]
    values.transpose(order).tofile(folder / "x.img")
    bands, lines, samples = values.shape
    (folder / "x.hdr").write_text(
        f"ENVI\nsamples = {samples}\nlines = {lines}\nbands = {bands}\ndata type = 4\n"
        f"byte order = 0\ninterleave = {interleave}\n"
    )
    return hsi.open_cube(folder / "x.hdr")


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
@pytest.mark.parametrize("form", ["bsq", "bil", "bip", "dask"])
def test_each_level_holds_every_nth_pixel(tmp_path, form):
    values = np.random.default_rng(0).random((6, 21, 26), np.float32)
    values[:, 4:9, :5] = -9999  # fill, which the normalised cube leaves out
    lazy = form == "dask"
    cube = hsi.Cube.from_array(da.from_array(values), 0) if lazy else envi(tmp_path, values, form)
    part = hsi.preprocess.subset(cube, top=2, left=3, bands=[0, 2, 5])
    for shown in (cube, part, hsi.preprocess.normalize(part)):
        assert shown.source.skips_rows != lazy
        levels, whole = pyramid.cube_levels(shown.source), np.asarray(shown)
        for step, level in zip((1, 2, 4), levels, strict=True):
            assert_array_equal(level, whole[:, ::step, ::step])


def test_layers_with_levels_are_analysed_and_saved_at_full_size(
    viewer, add_cube, open_widget, finish, run, tmp_path
):
    cube, truth, _ = mixed_scene(2)
    scene = add_cube(cube)
    assert viewer.layers["scene"].multiscale
    viewer.dims.set_current_step(0, 29)
    assert viewer.canvas.overlays.text.text == "Band 30 of 30: 2400.0 nm"

    unmix = open_widget("Unmix")
    unmix.use_library(truth, "truth")
    result = run(unmix, "fcls")
    unmix.materials.recolor(0, "#ff0000")
    finish(unmix)
    picture = viewer.layers.selection.active
    assert picture.name == "scene: FCLS composite"
    assert picture.data[0][0, 0].tolist() == [255, 0, 0, 255]
    assert_array_equal(picture.data[1], picture.data[0][::2, ::2])
    viewer.layers["scene: FCLS RMSE"].save(str(tmp_path / "rmse.hdr"), plugin="napari-hsi")
    assert_array_equal(hsi.open_cube(tmp_path / "rmse.hdr").data[0], result.rmse)

    prepare = open_widget("Prepare")
    prepare.form.choose("pca", count=3)
    prepare.run_button.click()
    finish(prepare)
    assert viewer.layers["scene: PCA"].level_shapes[0].tolist() == [3, 20, 24]
    assert_array_equal(scene.cube.cube, hsi.preprocess.pca(cube, 3))
    prepare.crop_to_view()
    assert prepare.form.fields["top"].get() == 0


@pytest.fixture
def stores(tmp_path, monkeypatch):
    """List the temporary stores, which every computed cube now gets."""
    monkeypatch.setattr("napari_hsi.engine.store._IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(interpreter, "_PAUSE_MS", 200)
    return lambda: list(tmp_path.glob("napari-hsi-*"))


def test_a_deleted_cube_gives_up_its_store_and_python_its_settings(
    viewer, add_cube, open_widget, finish, qtbot, stores
):
    add_cube(mixed_scene()[0])
    widget, frozen = open_widget("Prepare"), gc.get_freeze_count()
    widget.form.choose("savgol")
    with interpreter.tuned():
        widget.run_button.click()
        assert gc.get_threshold()[2] == interpreter._NEVER
        finish(widget)
        qtbot.waitUntil(lambda: gc.get_threshold()[2] != interpreter._NEVER, timeout=30_000)
        assert len(stores()) == 1
        viewer.layers.remove("scene: Savitzky-Golay")
        qtbot.waitUntil(lambda: not stores(), timeout=30_000)
    assert gc.get_freeze_count() <= frozen


@pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")
def test_no_widget_keeps_a_store_once_the_scenes_are_closed(
    viewer, workspace, add_cube, open_widget, finish, qtbot, stores
):
    widgets = dock_widgets(viewer)
    cube, truth = striped_scene(2)
    strokes = hsi.LabelMap(truth.data * (np.arange(24) % 6 == 0)[:, None])
    for name in "AB":
        workspace.new_labels(add_cube(hsi.preprocess.savgol(cube).replace(name=name)), strokes)
    assert len(stores()) == 2
    runs = {
        "Unmix": ("auto", {}),
        "Segment": ("auto", {"count": 2}),
        "Classify": ("auto", {}),
        "Align": ("ssma", {}),
        "Prepare": ("savgol", {}),
    }
    for title, (method, fields) in runs.items():
        count = len(workspace.scene.items)
        open_widget(title).form.choose(method, **fields)
        widgets[title].run_button.click()
        message = finish(widgets[title])
        assert len(workspace.scene.items) == count + 1, message
        if title == "Align":
            widgets[title].translate_button.click()
            finish(widgets[title])
    viewer.layers.clear()
    qtbot.waitUntil(lambda: not stores(), timeout=15_000)
