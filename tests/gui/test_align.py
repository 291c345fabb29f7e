import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi.gui.layers.classes import class_names
from napari_hsi.gui.session import projects


def test_paint_on_two_images_with_the_mouse_and_get_every_output(
    viewer, user, workspace, open_widget, add_cube, finish, run, tmp_path
):
    widget = open_widget("Align")
    assert "Open two images" in widget.reason.text()
    made = [striped_scene(2, 12, (24, 30)), striped_scene(2, 5, (24, 20), seed=1)]
    scenes = [add_cube(cube.replace(name=name)) for (cube, _), name in zip(made, "AB", strict=True)]
    assert widget.images.scenes == workspace.on_show == scenes
    left = viewer.layers["B"].translate[-1]
    assert left > 30
    assert viewer.layers["B: colour"].translate[-1] == left
    assert not viewer.layers["A: colour"].translate.any()

    for columns in ((5, left + 4), (24, left + 15)):
        assert not widget.run_button.isEnabled()
        user.press(widget, "Add class")
        for x in columns:
            user.move((4, x))
            user.drag((4, x), (12, x), (19, x))
    assert [set(np.unique(scene.training.data)) for scene in scenes] == [{0, 1, 2}] * 2
    user.wait()
    run(widget)
    for name, (_, truth), x in zip("AB", made, (0, left), strict=True):
        layer = viewer.layers[f"{name}: aligned classes"]
        assert_array_equal(layer.data, truth.data)
        assert (layer.visible, layer.translate[-1]) == (True, x)
    alignment = widget.result.source

    projects.open_project(
        user.session.view, projects.save_project(user.session.view, tmp_path / "p")
    )
    user.wait()
    cells = [widget.scores.table.item(1, column).text() for column in range(3)]
    assert cells == ["B", "unknown", "unknown"]  # one stroke a class
    assert "Too few strokes to tell" in widget.scores.verdict.text()
    assert len(widget.scatter.plot.getPlotItem().items) == 2
    assert widget.scroll_area.horizontalScrollBar().maximum() == 0
    user.press(widget, "Show latent cubes")
    for index, scene in enumerate(workspace.on_show):
        assert_allclose(scene.shown.content, alignment.project(index), atol=1e-5)
    user.press(widget, "Translate")
    assert (finish(widget), widget.result.name) == ("", "B: as A")
    assert widget.result.content.shape == (12, 24, 20)
    user.choose(widget.results.choice, "B: aligned classes")
    assert {"A: aligned classes", "B: aligned classes"} <= set(user.visible())

    user.press(widget.images, "Side by side")
    assert len(workspace.on_show) == 1
    assert not any(layer.translate.any() for layer in viewer.layers if "outlines" not in layer.name)


def test_same_ground_three_images_and_bad_input(
    viewer, user, workspace, open_widget, add_cube, finish
):
    made = [striped_scene(3, bands, seed=bands) for bands in (12, 5, 4)]
    truth = made[0][1].data
    scenes = [add_cube(cube.replace(name=f"S{n}")) for n, (cube, _) in enumerate(made)]
    strokes = truth * (np.arange(24) % 6 == 0)[:, None]
    area = np.broadcast_to(np.arange(24)[:, None] < 20, truth.shape)
    mask = workspace.new_labels(scenes[0], hsi.LabelMap(area), name="mask")
    paint = workspace.new_labels(scenes[0], hsi.LabelMap(strokes))
    widget = open_widget("Align")
    user.choose(widget.images.rows[0].cube, "S0")
    user.choose(widget.images.rows[1].cube, "S1")
    widget.run_button.click()
    assert finish(widget) == ""
    assert_array_equal(viewer.layers["S1: aligned classes"].data, truth)
    assert "S1: linked by position. Too few strokes" in widget.scores.verdict.text()
    assert widget.scatter.key.y() >= widget.scatter.plot.geometry().bottom()
    widget.form.choose("ssma")
    assert "'S1' has no labels" in widget.reason.text()

    other = workspace.new_labels(scenes[1], hsi.LabelMap(strokes * 7))
    user.wait()
    widget.run_button.click()
    assert "shares no class" in finish(widget)
    workspace.remove(other)

    user.press(widget, "Add image")
    widget.form.choose("ssma", same_ground=True)
    user.press(widget, "Masks")
    widget.images.rows[0].area.choose(mask)
    widget.run_button.click()
    viewer.layers.remove("S1")  # while it runs
    assert finish(widget) == ""
    for number in (0, 2):
        assert_array_equal(
            viewer.layers[f"S{number}: SSMA classes"].data, truth * (area | (number > 0))
        )
    assert_array_equal(paint.data, strokes)
    assert widget.images.scenes == [scenes[0], scenes[2]]
    widget.source.setCurrentIndex(2)
    user.press(widget, "Translate")
    assert widget.result.content.record.method == "align.translate"


def test_scenes_share_one_class_list_only_while_align_is_in_front(
    viewer, user, workspace, open_widget, add_cube, qtbot
):
    widget, _ = open_widget("Align"), open_widget("Batch")
    left = add_cube(striped_scene(shape=(30, 30))[0].replace(name="left"))
    workspace.new_labels(left, hsi.LabelMap(np.eye(30), ["Soil"]))
    right = add_cube(striped_scene(shape=(20, 24))[0].replace(name="right"))
    values = np.repeat([1, 2, 0], 160).reshape(20, 24)
    survey = workspace.new_labels(right, hsi.LabelMap(values, ["Lake", "Soil"]), name="survey")
    user.wait()
    assert (workspace.on_show, left.training.names) == ([right], {1: "Soil"})

    shared = open_widget("Align").labelling
    assert "matched by name" in widget.runner.message.text()
    assert shared.names == left.training.names == {1: "Soil", 3: "Lake"}
    assert_array_equal(right.training.data, np.choose(values, [0, 3, 1]))
    assert survey.names == {1: "Lake", 2: "Soil"}

    before = right.training.data.copy()
    user.move((5, 8))
    shared.select(3)
    user.drag((5, 8), (5, 20), (5, 45))  # a stroke stays on the image where it began
    assert left.training.data[5, 8] == 3
    assert_array_equal(right.training.data, before)
    shared.rename(3, "Pond")
    assert class_names(viewer.layers["left: labels"])[3] == right.training.names[3] == "Pond"
    counts = shared.counts
    shared.delete_class(3)
    assert list(shared.counts) == [1]
    with qtbot.waitSignal(shared.painted):
        shared.undo_button.click()
    user.wait()
    assert (shared.counts, shared.names) == (counts, {1: "Soil", 3: "Pond"})
