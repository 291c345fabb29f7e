import numpy as np
from scenes import mixed_scene
from scipy.signal import savgol_filter
from sklearn.decomposition import PCA

from napari_hsi.gui.workspace.placement import Placement


def test_preview_scree_crop_and_index(viewer, open_widget, add_cube, finish, user, qtbot):
    widget = open_widget("Prepare")
    assert not widget.run_button.isEnabled()
    cube = mixed_scene(bands=101, noise=0.02)[0]
    values, preview = np.asarray(cube), widget.preview
    scene = add_cube(cube, placement=Placement(scale=(2.0, 2.0), translate=(100.0, 10.0)))
    viewer.fit_to_view()

    def wait_for(words):
        qtbot.waitUntil(lambda: words in preview.caption.text(), timeout=60_000)

    def run():
        widget.run_button.click()
        assert finish(widget) == ""
        return viewer.layers[scene.cube.name]

    widget.form.choose("savgol", window=8)
    wait_for("must be an odd number")
    widget.form.choose("savgol", window=9)
    wait_for("after in blue")
    user.move((106, 20))
    wait_for("Row 3, column 5")
    np.testing.assert_allclose(preview.before.getData()[1], values[:, 3, 5])
    smoothed = savgol_filter(values, 9, 2, axis=0)
    np.testing.assert_allclose(preview.after.getData()[1], smoothed[:, 3, 5], atol=1e-5)
    assert len(viewer.layers) == 2
    layer = run()
    assert layer.name == "scene: Savitzky-Golay"
    np.testing.assert_allclose(scene.cube.cube, smoothed, atol=1e-5)
    assert not scene.cube.cube.source.costly

    widget.form.choose("pca", count=3)
    assert run().name == "scene: Savitzky-Golay: PCA"  # steps chain
    assert (user.visible(), viewer.dims.nsteps[0]) == ([scene.cube.name], 3)
    user.press(widget, "Step back")
    user.press(widget, "Step back")
    assert (user.visible(), viewer.dims.nsteps[0]) == (["scene", "scene: colour"], 101)
    layer = run()
    wait_for("in blue are kept")
    shares = 100 * PCA(3).fit(values.reshape(101, -1).T).explained_variance_ratio_
    np.testing.assert_allclose(preview.after.getOriginalDataset()[1], shares, rtol=1e-3)
    assert f"{shares.sum():.2f}%" in preview.caption.text()
    assert viewer.dims.point[-layer.ndim] == 0
    user.press(widget, "Step back")

    widget.form.choose("continuum_removal", bands="11-20")
    wait_for("not to scale")
    np.testing.assert_array_equal(np.flatnonzero(preview.after.getData()[1] > 0), range(10, 20))

    widget.form.choose("subset")
    widget.crop_to_shapes()
    assert "Shapes layer" in widget.runner.message.text()
    viewer.add_shapes([[[107, 19], [121, 200]]], shape_type="rectangle")
    widget.crop_to_shapes()
    wait_for("rows 4 to 10, columns 5 to 23")
    layer = run()
    np.testing.assert_array_equal(scene.cube.cube, values[:, 4:11, 5:])
    assert layer.data_to_world((0, 0, 0)) == viewer.layers["scene"].data_to_world((0, 4, 5))
    assert widget.form.values()["top"] == 0
    user.press(widget, "Step back")
    viewer.scene.camera.center, viewer.scene.camera.zoom = (120, 34), 60
    widget.crop_to_view()
    crop = widget.form.values()
    assert 0 < crop["top"] < 10 < crop["top"] + crop["height"] < 20

    widget.form.choose("band_math")
    widget.presets.setCurrentIndex(widget.presets.findData("NDWI"))
    widget.presets.activated.emit(widget.presets.currentIndex())
    wait_for("NDWI = ")
    layer = run()
    green, infrared = values[8], values[23]
    assert layer.name == "scene: NDWI"
    np.testing.assert_allclose(
        scene.cube.cube.source[0], (green - infrared) / (green + infrared), atol=1e-5
    )

    viewer.layers.clear()
    assert preview.plot.isHidden()
