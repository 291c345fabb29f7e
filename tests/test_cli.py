import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from rasterio.crs import CRS
from scenes import mixed_scene, striped_scene

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.model import Georef


@pytest.fixture
def truth(tmp_path, monkeypatch):
    cube, library, abundances = mixed_scene()
    monkeypatch.chdir(tmp_path)
    hsi.save(cube, "scene.hdr")
    hsi.save(library.replace(spectra=library.spectra * 10000), "library.csv")
    return abundances


def test_unmixing_a_file(truth, capsys):
    command = "unmix fcls scene.hdr --endmembers library.csv --bands 2-28 -o out.tif"
    assert main(command.split()) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert warning.startswith("warning: The library is on another scale")
    saved = hsi.open_cube("out.tif")
    np.testing.assert_allclose(saved.data, truth, atol=1e-5)
    assert saved.metadata["history"]["arguments"]["bands"] == "2-28"


@pytest.mark.parametrize(
    ("file", "fact"),
    [("scene.hdr", "30 bands x 20 rows x 24 columns"), ("library.csv", "4 spectra x 30 bands")],
)
def test_info(truth, capsys, file, fact):
    assert main(["info", file]) == 0
    out = capsys.readouterr().out
    assert fact in out
    assert "400 to 2400" in out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("info nothing.hdr", "nothing.hdr"),
        ("unmixx", "neither a file nor a command"),
        ("unmix magic scene.hdr", "invalid choice"),
        ("unmix fcls scene.hdr -o a.tif", "--endmembers"),
        ("unmix fcls scene.hdr --endmembers library.csv -o a.jpg", "End the name in"),
        ("unmix fcls scene.hdr --endmembers library.csv -o no/a.tif", "does not exist"),
        ("unmix fcls scene.hdr --endmembers library.csv --normalize x -o a.tif", "'brightness'"),
        ("cluster kmeans scene.hdr --count 2.5 -o a.tif", "whole number"),
        ("cluster kmeans scene.hdr --count 0 -o a.tif", "at least"),
        ("preprocess savgol scene.hdr -o scene.hdr", "scene"),
        ("run library.csv scene.hdr -o out", "recipe"),
    ],
)
def test_an_error_is_one_line(truth, capsys, command, cause):
    with pytest.raises(SystemExit) as stop:
        sys.exit(main(command.split()))
    (line,) = capsys.readouterr().err.splitlines()
    assert stop.value.code in (1, 2)
    assert line.startswith("error: ")
    assert cause in line


def test_scoring_files(truth, capsys):
    hsi.save(hsi.Cube.from_array(truth + 0.25, 0), "truth.tif")
    assert (
        main(["unmix", "fcls", "scene.hdr", "--endmembers", "library.csv", "-o", "found.tif"]) == 0
    )
    command = "metrics score_unmixing found.tif --abundances truth.tif --endmembers library.csv"
    assert main(command.split()) == 0
    assert "Abundance RMSE: 0.25\n" in capsys.readouterr().out
    hsi.save(hsi.LabelMap([[1, 1, 2, 2]]), "map.tif")
    hsi.save(hsi.LabelMap([[2, 1, 1, 1]]), "reference.tif")
    for name, accuracy in (("classification", 0.25), ("clustering", 0.75)):
        assert main(f"metrics score_{name} map.tif --reference reference.tif -o s.csv".split()) == 0
        assert f"Overall accuracy: {accuracy}\n" in capsys.readouterr().out
        assert f"Overall accuracy,{accuracy}" in Path("s.csv").read_text("utf-8")


def test_training_polygons_take_their_classes_from_a_field(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube, classes = striped_scene(count=2)
    degrees = Georef((0.001, 0, 10, 0, -0.001, 50), CRS.from_epsg(4326).to_wkt())
    hsi.save(cube.replace(georef=degrees), "scene.tif")
    features = []
    for west, cover, owner in ((10.002, "ash", "z"), (10.02, "oak", "y")):
        ring = [[west, 49.99], [west + 0.005, 49.99], [west, 49.995], [west, 49.99]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        properties = {"owner": owner, "cover": cover}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    Path("t.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    command = "classify sam scene.tif --labels t.geojson --labels-field cover -o map.tif"
    assert main([*command.split(), "--save-recipe", "job.json"]) == 0
    for result in (hsi.open_labels("map.tif"), hsi.open_recipe("job.json").run()):
        np.testing.assert_array_equal(result, classes)
        assert result.names == {1: "ash", 2: "oak"}


def test_patterns_and_any_letters_work_as_on_windows(truth, monkeypatch):
    cube = hsi.open_cube("scene.hdr")
    hsi.save(cube, "Łódź [1].hdr")
    hsi.save_recipe(hsi.preprocess.savgol(cube), "job.json")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["run", "job.json", "*[1].hdr", "s*.hdr", "-o", "out"]) == 0
    assert {file.stem for file in Path("out").glob("*.tif")} == {"Łódź [1]_job", "scene_job"}


def test_without_a_screen_the_viewer_is_refused(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert main([]) == 1
    assert "no screen" in capsys.readouterr().err


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, napari_hsi as hsi; hsi.Cube, hsi.unmix; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"napari", "qtpy", "numba", "sklearn"} & set(loaded)
