import numpy as np
from scenes import mixed_scene
from scipy.signal import savgol_filter
from sklearn.decomposition import PCA

from napari_hsi.gui.layers.convert import cube_of
from napari_hsi.gui.layers.placement import Placement, world_position


def test_preview_scree_crop_and_index(viewer, open_widget, add_cube, finish, mouse, qtbot):
    widget = open_widget("Prepare")
    assert not widget.run_button.isEnabled()
    cube = mixed_scene(bands=101, noise=0.02)[0]
    values, preview = np.asarray(cube), widget.preview
    source = add_cube(cube, placement=Placement(scale=(2.0, 2.0), translate=(100.0, 10.0)))
    viewer.fit_to_view()

    def wait_for(words):
        qtbot.waitUntil(lambda: words in preview.caption.text(), timeout=60_000)

    def run():
        widget.run_button.click()
        assert finish(widget) == ""
        return viewer.layers[-1]

    widget.form.choose("savgol", window=8)
    wait_for("must be an odd number")
    widget.form.choose("savgol", window=9)
    wait_for("after in blue")
    mouse.move((106, 20))
    wait_for("Row 3, column 5")
    np.testing.assert_allclose(preview.before.getData()[1], values[:, 3, 5])
    smoothed = savgol_filter(values, 9, 2, axis=0)
    np.testing.assert_allclose(preview.after.getData()[1], smoothed[:, 3, 5], atol=1e-5)
    assert len(viewer.layers) == 2
    layer = run()
    assert layer.name == "scene: Savitzky-Golay"
    np.testing.assert_allclose(cube_of(layer), smoothed, atol=1e-5)
    assert not cube_of(layer).source.costly

    widget.form.choose("pca", count=3)
    layer = run()
    shares = 100 * PCA(3).fit(values.reshape(101, -1).T).explained_variance_ratio_
    np.testing.assert_allclose(preview.after.getOriginalDataset()[1], shares, rtol=1e-3)
    assert f"{shares.sum():.2f}%" in preview.caption.text()
    assert viewer.dims.point[-layer.ndim] == 0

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
    np.testing.assert_array_equal(cube_of(layer), values[:, 4:11, 5:])
    assert world_position(layer, 0, 0) == world_position(source, 4, 5)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (120, 34), 60
    viewer.screenshot(flash=False)  # napari works out what is in view when it draws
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
        cube_of(layer).source[0], (green - infrared) / (green + infrared), atol=1e-5
    )

    viewer.layers.clear()
    assert preview.plot.isHidden()
