"""Each tutorial as a newcomer follows it: from the README's window, on a real file, by mouse."""

import csv

import numpy as np
import pytest
import rasterio
from gui_user import CTRL
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat
from scipy.ndimage import binary_erosion
from skimage.measure import label, regionprops

import napari_hsi as hsi
from napari_hsi.gui.elements.plots import Plot

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


def open_instead_of_the_sample(user, path):
    assert "Indian Pines" in user.visible()
    user.drop(path)
    cube = hsi.open_cube(path)
    assert not any("Indian Pines" in layer.name for layer in user.viewer.layers)
    assert user.viewer.dims.nsteps == cube.shape
    assert_allclose(user.viewer.scene.camera.center[-2:], (np.array(cube.shape[1:]) - 1) / 2)
    return cube


def test_unmix(newcomer, data, tmp_path):
    user, folder = newcomer, data / "hysu"
    cube = open_instead_of_the_sample(user, folder / "Full.hdr")
    unmix = user.tab("Unmix")
    user.press(unmix, "Run")
    assert_array_equal(unmix.result.content, hsi.unmix.auto(cube))

    user.drop(folder / "DLR_HySU_HS_library_ASCII.txt")
    user.choose(unmix.form.choice, "Fully constrained")
    user.press(unmix, "Run")
    result = unmix.result.content
    assert len(user.viewer.layers) <= 2 + 4
    user.rename_row(unmix.materials.legend, 0, "Tar")
    assert user.visible()[-1] == "Full: FCLS Tar"
    user.move((45, 62))
    assert "Row 45, column 62" in unmix.materials.caption.text()
    assert unmix.materials.legend.item(1, 2).text() == f"{100 * result.abundances[1, 45, 62]:.1f}%"
    user.press(unmix, "Side by side")
    assert len(user.visible()) == 6
    user.press(unmix, ">")
    assert not user.viewer.canvas.grid.enabled

    user.menu(unmix, "Save", "Save result", file=tmp_path / "areas.tif")
    saved = hsi.open_cube(tmp_path / "areas.tif")
    assert saved.band_names[0] == "Tar"
    masks = loadmat(folder / "masks.mat", squeeze_me=True)["materials"]
    masks = np.moveaxis(masks, -1, 0) if masks.ndim == 3 else [masks == k for k in range(1, 6)]
    areas = [band[mask > 0].sum() for band, mask in zip(np.asarray(saved), masks, strict=False)]
    assert_allclose(areas, [27.81, 27.18, 29.00, 28.41, 27.30], atol=0.01)


@pytest.fixture
def salinas(data):
    cube, truth = (next((data / "salinas_a").glob(end)) for end in ("*corrected.mat", "*gt.mat"))
    return cube, truth, hsi.open_labels(truth).data


def inner_points(truth, value):
    """Return the two ends of a short stroke well inside a class, twice."""
    inside = np.argwhere(binary_erosion(truth == value, iterations=2))
    return [[point, point + 0.4] for point in inside[[len(inside) // 5, 4 * len(inside) // 5]]]


def test_paint_and_classify(newcomer, salinas, tmp_path):
    user, (path, _, truth) = newcomer, salinas
    cube = open_instead_of_the_sample(user, path)
    classify = user.tab("Classify")
    user.press(classify, "Live")
    values = np.unique(truth)[1:]
    for value in values:
        user.press(classify, "Add class")
        for stroke in inner_points(truth, value):
            user.drag(*stroke)
        user.wait()
    user.rename_row(classify.labelling.legend, 0, "Broccoli")
    paint, result = classify.labelling.layer, classify.result.content
    assert_array_equal(result, hsi.classify.auto(cube, hsi.LabelMap(paint.data)))
    assert (np.r_[0, values][result.data] == truth)[truth > 0].mean() > 0.9
    assert (result.names[1], classify.results.choice.count()) == ("Broccoli", 2)
    assert user.viewer.layers.selection.active is paint

    user.press(classify, "Where to paint next")
    assert "Paint here" in user.visible()
    user.press(classify, "Accuracy")
    user.press(classify, "Score")
    assert "holding out whole strokes" in classify.accuracy.report.summary.text()
    user.menu(classify, "Save", "Save result", file=tmp_path / "classes.tif")
    saved = hsi.open_labels(tmp_path / "classes.tif")
    assert_array_equal(saved, result)
    assert saved.names[1] == "Broccoli"

    user.press(user.tab("Scenes"), "Save project…", file=tmp_path / "work")
    painted = paint.data.copy()
    user.press(user.widget("Scenes"), "Close")
    user.drop(tmp_path / "work.hsiproj")
    assert_array_equal(user.tab("Classify").labelling.layer.data, painted)
    assert_array_equal(classify.result.content, result)


def test_segment_and_merge(newcomer, salinas, tmp_path):
    user, (path, reference, _) = newcomer, salinas
    cube = open_instead_of_the_sample(user, path)
    segment = user.tab("Segment")
    user.type(segment.form.fields["count"].widget, "8")
    user.press(segment, "Run")
    first = hsi.segment.auto(cube, 8)
    assert_array_equal(segment.result.content, first)

    places = [inner_points(first.data, value)[0][0] for value in (2, 3)]
    assert [user.color_at(place) for place in places] == [first.colors[2], first.colors[3]]
    user.drag(places[0])
    user.drag(places[1], modifiers=CTRL)
    assert segment.selected() == [2, 3]
    assert not any("pins" in name for name in user.visible())
    user.press(segment, "Merge")
    merged = np.where(first.data == 3, 2, first.data)
    assert_array_equal(user.viewer.layers.selection.active.data, merged)
    user.click_row(segment.legend, 0)
    user.press(segment, "Split")
    assert len(segment.result.content.names) == 8
    user.press(segment, "Undo")

    user.drop(reference)
    user.choose(segment.reference, reference.stem)
    expected = hsi.metrics.score_clustering(hsi.LabelMap(merged), hsi.open_labels(reference))
    assert segment.scores.report.summary == expected.summary
    user.menu(segment, "Save", "Save result", file=tmp_path / "segments.tif")
    assert_array_equal(hsi.open_labels(tmp_path / "segments.tif"), merged)


def test_align_two_sensors(newcomer, salinas, tmp_path):
    user, (path, _, truth) = newcomer, salinas
    cube = open_instead_of_the_sample(user, path)
    # The same ground through a sensor of eight broad bands.
    broad = np.asarray(cube)[:200].reshape(8, 25, *truth.shape).mean(axis=1)
    hsi.save(hsi.Cube.from_array(broad, 0), tmp_path / "broad.tif")
    user.drop(tmp_path / "broad.tif")
    align = user.tab("Align")
    left = user.viewer.layers["broad"].translate[-1]
    assert left > truth.shape[1]
    assert {f"{cube.name}: colour", "broad: colour"} <= set(user.visible())

    values = np.unique(truth)[1:4]
    for value in values:
        user.press(align, "Add class")
        for shift in ((0, 0), (0, left)):
            for stroke in inner_points(truth, value):
                user.move(stroke[0] + shift)
                user.drag(*(point + shift for point in stroke))
    user.wait()
    user.press(align, "Run")
    paint = [hsi.LabelMap(user.viewer.layers[f"{x}: labels"].data) for x in (cube.name, "broad")]
    expected = hsi.align.auto([cube, hsi.open_cube(tmp_path / "broad.tif")], paint)
    for name, classes in zip((cube.name, "broad"), expected.classify(), strict=True):
        layer = user.viewer.layers[f"{name}: aligned classes"]
        assert layer.visible
        assert_array_equal(layer.data, classes)
        known = np.isin(truth, values)
        assert (np.r_[0, values][layer.data] == truth)[known].mean() > 0.8

    assert "broad: linked by" in align.scores.verdict.text()
    assert align.scores.table.item(1, 1).text().endswith(")")

    user.press(align, "Translate")
    user.menu(align, "Save", "Save result", file=tmp_path / "translated.tif")
    assert_array_equal(hsi.open_cube(tmp_path / "translated.tif"), expected.translate(1, to=0))
    user.tab("Cluster")
    assert not any(name.startswith(cube.name) for name in user.visible())
    assert not user.viewer.layers["broad"].translate.any()


def test_the_start_window_fits_a_small_screen(newcomer):
    user = newcomer
    screen = user.window.screen().availableGeometry()
    assert user.window.isMaximized() or user.window.size() == screen.size()
    user.window.showNormal()
    user.window.resize(1366, 768)
    assert "Purdue" in user.viewer.layers["Indian Pines"].metadata["credit"]
    user.viewer.open_sample("napari-hsi", "two_sensors")
    user.wait()
    assert [scene.name for scene in user.session.workspace.on_show] == ["Airborne", "Satellite"]
    for title in (
        "Scenes",
        "Open cube",
        "Batch",
        "Align",
        "Unmix",
        "Cluster",
        "Classify",
        "Prepare",
    ):
        widget = user.tab(title)
        if hasattr(widget, "results"):
            user.press(widget, "Run")
        assert (user.window.width(), user.window.height()) == (1366, 768), title
        assert widget.scroll_area.horizontalScrollBar().maximum() == 0, title
        for plot in [x for x in user.window.findChildren(Plot) if not x.visibleRegion().isEmpty()]:
            assert plot.getViewBox().height() > 60, title
            assert plot.getAxis("bottom").geometry().bottom() <= plot.height(), title


def test_from_a_file_to_a_table_and_a_figure(newcomer, data, tmp_path):
    user, path = newcomer, data / "berlin_hymap" / "HyMap02_Berlin_Urban_Gradient_2009.bsq"
    cube = open_instead_of_the_sample(user, path)
    with rasterio.open(path) as file:
        red, infrared = file.read(
            [int(abs(cube.wavelengths - nm).argmin()) + 1 for nm in (670, 800)]
        )
    select, scene = user.tab("Select"), user.session.workspace.scene
    user.press(select, "Formula")
    user.type(select.tool.edit, "NDVI > 0.6")
    user.press(select, "Make mask")
    assert_array_equal(scene.shown.content, (infrared - red) / (infrared + red) > 0.6)
    user.accept_dialog("filtering")
    user.menu(select.results, "More", "Tidy")
    green = scene.shown.content.data
    spaces = regionprops(label(green))
    assert min(space.area for space in spaces) >= 10

    measure = user.tab("Measure")
    user.press(measure, "Measure")
    assert measure.areas.table.content.column("Area (m²)") == pytest.approx([81 * green.sum()])
    user.tab("Objects")
    user.press(measure, "Measure")
    user.click_row(measure.objects.view.table, 1)
    assert_array_equal(np.argwhere(scene.selection.flags), spaces[1].coords)
    user.menu(measure, "Save", "Table as CSV", file=tmp_path / "spaces.csv")
    with (tmp_path / "spaces.csv").open(encoding="utf-8-sig") as file:
        areas = [float(row["Area (m²)"]) for row in csv.DictReader(file)]
    assert areas == pytest.approx([81 * space.area for space in spaces])

    user.press(measure, "Export figure…", file=tmp_path / "green.svg")
    drawing = (tmp_path / "green.svg").read_text("utf-8")
    assert ">NDVI &gt; 0.6</text>" in drawing
    assert " m</text>" in drawing
