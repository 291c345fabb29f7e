"""Layers as views of the workspace, beside those of other plugins."""

import gc
import sys

import dask
import dask.array as da
import numpy as np
import pytest
from napari.layers._layer_actions import _duplicate_layer, _project
from numpy.testing import assert_allclose, assert_array_equal
from scenes import mixed_scene, striped_scene

import napari_hsi as hsi


def named(name, **options):
    return mixed_scene(**options)[0].replace(name=name)


def test_the_slider_names_the_band_and_uncovers_it(viewer, add_cube):
    cube = mixed_scene()[0]
    add_cube(cube)
    layer = viewer.layers["scene"]
    assert isinstance(layer.data, da.Array)
    assert viewer.layers["scene: colour"].visible
    viewer.dims.set_current_step(0, 29)
    assert viewer.canvas.overlays.text.text == "Band 30 of 30: 2400.0 nm"
    assert not viewer.layers["scene: colour"].visible
    assert_allclose(layer.contrast_limits, np.percentile(np.asarray(cube)[29], [1, 99]), rtol=1e-5)
    layer.contrast_limits = (0.25, 0.5)
    viewer.dims.set_current_step(0, 3)
    assert list(layer.contrast_limits) == [0.25, 0.5]


def test_one_scene_is_on_show_with_one_slider(viewer, user, workspace, add_cube, open_widget):
    spectra, cluster = open_widget("Spectra"), open_widget("Cluster")
    large, small = (
        add_cube(named("large", bands=50, shape=(60, 80))),
        add_cube(named("small", bands=4)),
    )
    assert user.visible() == ["small", "small: colour"]
    assert (viewer.dims.ndim, viewer.dims.nsteps[0]) == (3, 4)
    viewer.reset_view()
    assert_allclose(viewer.scene.camera.center[-2:], (9.5, 11.5))
    viewer.dims.set_current_step(0, 3)

    viewer.layers.selection.active = viewer.layers["large: colour"]
    user.wait()
    assert user.visible() == ["large", "large: colour"]
    assert (viewer.dims.nsteps[0], viewer.dims.current_step[0]) == (50, 25)
    assert_allclose(viewer.scene.camera.center[-2:], (29.5, 39.5))
    assert spectra.cube.currentText() == cluster.cube.currentText() == "large"
    assert len(spectra.live.yData) == 50

    viewer.layers["small"].visible = True
    assert (user.visible(), viewer.dims.current_step[0]) == (["small"], 3)
    viewer.layers["small"].name = "tiny"
    assert (cluster.cube.currentText(), small.name) == ("tiny", "tiny")
    viewer.layers.selection.active = viewer.layers["tiny"]
    viewer.layers.remove_selected()
    user.wait()
    assert (workspace.scenes, len(viewer.layers)) == ([large], 2)
    assert user.visible() == ["large", "large: colour"]


def test_results_take_turns_and_outlive_their_layers(viewer, user, add_cube, open_widget, run):
    scene = add_cube(striped_scene()[0])
    cluster, scenes = open_widget("Cluster"), open_widget("Scenes")
    first, second = run(cluster, "kmeans", count=2), run(cluster, "kmeans", count=3)
    assert [layer.name for layer in viewer.layers][2:] == ["scene: K-means 2"]
    viewer.fit_to_view()  # the widgets have narrowed the canvas
    assert user.color_at((5, 5)) == second.colors[second.data[5, 5]]
    open_widget("Cluster")
    user.choose(cluster.results.choice, "K-means")
    assert_array_equal(viewer.layers[-1].data, first)
    assert cluster.legend.rowCount() == 2

    user.menu(cluster, "More", "Side by side with")
    assert (viewer.canvas.grid.enabled, user.visible()) == (True, [x.name for x in scene.results])
    viewer.canvas.grid.enabled = False
    user.wait()
    assert user.visible() == ["scene", "scene: colour", "scene: K-means"]
    viewer.layers.remove("scene: K-means")
    user.wait()
    assert (cluster.result, len(scene.results)) == (None, 2)
    open_widget("Scenes")
    scenes.tree.setCurrentItem(scenes.tree.topLevelItem(0).child(1))
    scenes.tree.itemClicked.emit(scenes.tree.currentItem(), 0)
    user.wait()
    assert_array_equal(viewer.layers[-1].data, second)


def test_any_3d_image_is_a_cube_and_results_lie_on_it(viewer, user, workspace, open_widget, run):
    cube = striped_scene()[0]
    place = {"scale": (1, 2, 3), "translate": (0, 10, 20), "shear": [0, 0, 0.4], "rotate": 20}
    source = viewer.add_image(np.asarray(cube), name="theirs", units=("m",) * 3, **place)
    source.affine = np.array([[0, 1, 5], [1, 0, 7], [0, 0, 1]])
    spectra, cluster = open_widget("Spectra"), open_widget("Cluster")
    assert_array_equal(run(cluster, "kmeans", count=3), hsi.cluster.kmeans(cube, 3))
    result = viewer.layers[-1]
    for translate in ((0, 10, 20), (0, -4, 9)):
        source.translate = translate
        assert_allclose(result.data_to_world((4, 5)), source.data_to_world((0, 4, 5))[1:])
    assert result.units == source.units[1:]
    spectra.parent().raise_()
    viewer.cursor.position = source.data_to_world((0, 4, 5))
    user.wait()
    assert_array_equal(spectra.live.yData, np.asarray(cube)[:, 4, 5])

    viewer.dims.roll()  # the bands now run across the screen, where flat maps make no sense
    assert user.visible() == ["theirs"]
    viewer.dims.order = (0, 2, 1)
    assert user.visible() == ["theirs", result.name]
    source.data = 2 * np.asarray(cube)
    assert_array_equal(workspace.scene.cube.cube, 2 * np.asarray(cube))
    values = np.arange(5 * 6 * 7).reshape(1, 5, 6, 7)
    viewer.add_image(values)
    assert_array_equal(workspace.scene.cube.cube, values[0])


def test_other_layers_overlays_and_settings_are_left_alone(
    viewer, user, workspace, add_cube, open_widget, run
):
    settings = gc.get_threshold(), sys.getswitchinterval()
    theirs = [
        viewer.add_image(np.zeros((40, 9, 9)), name="stack"),
        viewer.add_image(np.zeros((9, 9)), name="flat"),
        viewer.add_labels(np.ones((20, 24), int), name="cells"),
        viewer.add_points([[1, 1]]),
    ]
    theirs[1].name_overlay.visible = True
    viewer.canvas.overlays.text.update({"text": "mine", "visible": True, "position": "top_right"})
    scene, unmix = add_cube(named("a")), open_widget("Unmix")
    viewer.layers.selection.active = viewer.layers["a"]
    _project(viewer.layers)
    projection = viewer.layers[-1]
    theirs += [projection, viewer.add_image(np.zeros((9, 9, 3), np.uint8), rgb=True)]
    assert workspace.scene is scene
    unmix.source.choose("atgp", count=3)
    unmix.run_button.click()
    assert (gc.get_threshold(), sys.getswitchinterval()) == settings
    user.wait()
    for _ in range(2):
        user.press(unmix, "Side by side")
    add_cube(named("b"))
    workspace.close(scene)
    user.wait()
    assert all(layer in viewer.layers and layer.visible and not layer.metadata for layer in theirs)
    assert theirs[1].name_overlay.visible
    assert viewer.dims.nsteps[0] == 40
    overlay = viewer.canvas.overlays.text
    assert (overlay.text, overlay.visible, str(overlay.position)) == ("mine", True, "top_right")


def test_duplicates_stay_in_their_scene(viewer, user, workspace, add_cube, open_widget, run):
    cube = striped_scene()[0]
    scene = add_cube(cube)
    clusters = run(open_widget("Cluster"), "kmeans", count=3)
    for name in ("scene: K-means", "scene"):
        viewer.layers.selection.active = viewer.layers[name]
        _duplicate_layer(viewer.layers)
        user.wait()
    assert (workspace.scenes, scene.cube.name, scene.cube.cube) == ([scene], "scene copy", cube)
    assert_array_equal(scene.labels[0].data, clusters)
    assert scene.labels[0].names == clusters.names


def test_the_slider_never_asks_an_active_dask_scheduler(viewer, add_cube):
    def cluster(*_, **__):
        pytest.fail("The slider waited for the cluster.")

    cube = mixed_scene()[0]
    with dask.config.set(scheduler=cluster):
        add_cube(cube)
        viewer.dims.set_current_step(0, 7)
        assert viewer.layers["scene"].get_value((7, 2, 3), world=True) == cube.source[7, 2, 3]
        viewer.dims.ndisplay = 3
