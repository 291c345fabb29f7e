import numpy as np
from scenes import striped_scene

from napari_hsi.gui.layers.convert import cube_of, labels_of
from napari_hsi.gui.layers.tags import tag_of


def test_paint_on_two_images_with_the_mouse_and_get_every_output(
    viewer, open_widget, add_cube, finish, mouse, qtbot
):
    widget = open_widget("Align")
    assert "Open two images" in widget.reason.text()
    scenes = [striped_scene(2, 12, (24, 30)), striped_scene(2, 5, (24, 20), seed=1)]
    first, second = (
        add_cube(cube.replace(name=name)) for (cube, _), name in zip(scenes, "AB", strict=True)
    )
    assert widget.images.cubes == [first, second]
    widget.images.side_by_side.click()
    left = second.translate[-1]
    assert left > 30
    assert viewer.layers["B: colour"].translate[-1] == left
    assert not viewer.layers["A: colour"].translate.any()

    for columns in ((5, left + 4), (24, left + 15)):
        assert not widget.run_button.isEnabled()
        widget.labelling.add_button.click()
        for x in columns:
            mouse.move((4, x))
            mouse.drag((4, x), (12, x), (19, x))
    assert [set(labels.counts()) for labels in widget.labelling.labels()] == [{1, 2}] * 2
    qtbot.waitUntil(widget.run_button.isEnabled)
    for _ in range(2):  # the second run replaces the first
        widget.run_button.click()
        assert finish(widget) == ""
    maps = [layer for layer in viewer.layers if "SSMA" in layer.name]
    for layer, (_, truth), x in zip(maps, scenes, (0, left), strict=True):
        np.testing.assert_array_equal(layer.data, truth.data)
        assert layer.translate[-1] == x
    assert [widget.scores.item(1, column).text() for column in range(3)] == ["B", "100%", "100%"]
    assert len(widget.scatter.plot.getPlotItem().items) == 2
    assert widget.scroll_area.horizontalScrollBar().maximum() == 0

    for action in (widget.latent_button, widget.translate_button):
        action.click()
        assert finish(widget) == ""
    latent = [cube_of(viewer.layers[f"{name}: latent"]) for name in "AB"]
    assert latent[0].shape[0] == latent[1].shape[0]
    assert cube_of(viewer.layers["B: as A"]).shape == (12, 24, 20)
    assert widget.to_save.currentText() == "B: as A"
    assert widget.images.cubes == [first, second]

    widget.images.side_by_side.click()
    assert not any(layer.translate.any() for layer in viewer.layers)


def test_same_ground_three_images_and_bad_input(viewer, open_widget, add_cube, finish):
    scenes = [striped_scene(3, bands, seed=bands) for bands in (12, 5, 4)]
    truth = scenes[0][1].data
    layers = [add_cube(cube.replace(name=f"S{n}")) for n, (cube, _) in enumerate(scenes)]
    paint = viewer.add_labels(truth * (np.arange(24) % 6 == 0)[:, None], name="paint")
    before = paint.data.copy()
    widget = open_widget("Align")
    widget.images.add_button.click()
    assert widget.images.cubes == layers
    assert widget.labelling.layers == [paint, None, None]
    assert "'S1' has no labels" in widget.reason.text()

    widget.images.rows[1].labels.layer = viewer.add_labels(before * 7, name="foreign")
    widget.images.rows[2].remove_button.click()
    widget.run_button.click()
    assert "'S1' shares no class" in finish(widget)
    viewer.layers.remove("foreign")

    widget.images.add(layers[2])
    widget.form.choose("ssma", same_ground=True)
    area = np.broadcast_to(np.arange(24)[:, None] < 20, truth.shape)
    widget.images.masks_button.click()
    mask = viewer.add_labels(area.astype(int), visible=False)
    widget.images.rows[0].area.layer = mask
    widget.run_button.click()
    viewer.layers.remove(layers[1])  # while it runs
    assert finish(widget) == ""
    for number in range(3):
        np.testing.assert_array_equal(
            viewer.layers[f"S{number}: SSMA classes"].data, truth * (area | (number > 0))
        )
    np.testing.assert_array_equal(paint.data, before)
    assert widget.images.cubes == [layers[0], layers[2]]
    widget.translate_button.click()
    assert finish(widget) == ""
    assert tag_of(viewer.layers["S1: as S0"]).content.record.method == "align.translate"


def test_the_sample_is_ready_to_run_but_is_left_alone_behind_another_tab(
    viewer, open_widget, qtbot
):
    widget, front = open_widget("Align"), open_widget("Batch")
    front.parentWidget().raise_()
    qtbot.waitUntil(widget.visibleRegion().isEmpty)
    viewer.open_sample("napari-hsi", "two_sensors")
    assert widget.images.cubes == []
    widget.parentWidget().raise_()
    qtbot.waitUntil(widget.run_button.isEnabled)
    assert [layer.name for layer in widget.images.cubes] == ["Airborne", "Satellite"]
    assert labels_of(widget.images.rows[1].labels.layer).names == widget.labelling.names
