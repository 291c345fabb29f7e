import dask.array as da
import numpy as np
import pytest
from napari.layers._layer_actions import _duplicate_layer
from scenes import mixed_scene

import napari_hsi as hsi
from napari_hsi.gui.layers.convert import cube_layers, cube_of, is_cube, labels_layer, labels_of
from napari_hsi.gui.layers.display import show
from napari_hsi.gui.layers.placement import Placement


def test_the_slider_names_the_band_and_uncovers_it(viewer, add_cube):
    cube = mixed_scene()[0]
    layer = add_cube(cube)
    assert isinstance(layer.data, da.Array)
    assert viewer.layers["scene: colour"].visible
    viewer.dims.set_current_step(0, 29)
    assert viewer.canvas.overlays.text.text == "Band 30 of 30: 2400.0 nm"
    assert not viewer.layers["scene: colour"].visible
    expected = np.percentile(np.asarray(cube)[29], [1, 99])
    np.testing.assert_allclose(layer.contrast_limits, expected, rtol=1e-5)
    layer.contrast_limits = (0.25, 0.5)
    viewer.dims.set_current_step(0, 3)
    assert list(layer.contrast_limits) == [0.25, 0.5]


def test_cubes_with_other_band_counts_show_wherever_the_sliders_are(viewer, add_cube):
    cubes = [mixed_scene(bands=bands)[0] for bands in (30, 4, 50, 4)]
    layers = [add_cube(cubes[0])]
    viewer.scene.camera.zoom = 77
    layers += [add_cube(cube) for cube in cubes[1:]]
    assert viewer.scene.camera.zoom == pytest.approx(77)
    assert viewer.dims.nsteps[:3] == (50, 4, 30)
    viewer.dims.current_step = (44, 2, 29, 0, 0)
    for layer, cube, band in zip(layers, cubes, (29, 2, 44, 2), strict=True):
        assert cube_of(layer) is cube
        value = layer.get_value((44, 2, 29, 5, 6), world=True)
        assert value == np.asarray(cube)[band, 5, 6]


def test_foreign_and_duplicated_layers_are_cubes(viewer, add_cube):
    cube = mixed_scene()[0]
    own = add_cube(cube)
    assert not is_cube(viewer.layers["scene: colour"])
    viewer.layers.selection.active = own
    viewer.layers.selection.active = own
    _duplicate_layer(viewer.layers)
    assert cube_of(viewer.layers["scene copy"]) is cube
    values = np.arange(5 * 6 * 7).reshape(1, 5, 6, 7)
    np.testing.assert_array_equal(cube_of(viewer.add_image(values)).data, values[0])
    own.data = np.asarray(cube) * 2
    np.testing.assert_array_equal(cube_of(own).data, 2 * np.asarray(cube))


def test_results_lie_on_their_source_and_painted_ones_stay(viewer):
    source = viewer.add_image(
        np.zeros((5, 6, 7)), scale=(1, 2, 3), translate=(0, 10, 20), rotate=0, units=("m",) * 3
    )
    source.affine = np.array([[0, 1, 5], [1, 0, 7], [0, 0, 1]])
    labels = hsi.LabelMap(np.eye(6, 7), {1: "a, b", 9: "unused"}, {1: "#123456"})

    def run(**options):
        return show(viewer, [labels_layer(labels, "map", Placement.of(source))], "key", **options)

    (first,) = run()
    assert first.data_to_world((4, 5)) == pytest.approx(source.data_to_world((0, 4, 5))[1:])
    assert first.units == source.units[1:]
    assert (labels_of(first).names, labels_of(first).colors) == (labels.names, labels.colors)
    (second,) = run()
    second.paint((2, 2), 9)
    (third,) = run()
    (fourth,) = run(keep=True)
    assert list(viewer.layers) == [source, second, third, fourth]


def test_a_rerun_takes_over_the_name_and_the_slider(viewer, add_cube):
    add_cube(mixed_scene()[0], composite=False)
    for bands in (4, 6):
        (layer,) = show(viewer, cube_layers(mixed_scene(bands=bands)[0], "PCA", composite=False), 1)
        assert [other.name for other in viewer.layers] == ["scene", "PCA"]
        assert viewer.layers[1] is layer
        assert viewer.dims.nsteps[:-2] == (bands, 30)
    show(viewer, [], 1)
    assert viewer.dims.nsteps[:-2] == (30,)
