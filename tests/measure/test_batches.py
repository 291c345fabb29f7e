"""Measuring on the command line, in recipes and in batches."""

import csv

import numpy as np
import pyproj
import pytest

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.model import Georef
from napari_hsi.recipe import as_python

pytestmark = pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning")


def read(path):
    with open(path, encoding="utf-8-sig") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def tray(path, seeds, left=0):
    """Save a dark image with bright seeds of 2 x 2 pixels, 4 pixels apart."""
    values = np.random.default_rng(seeds).uniform(0.1, 0.2, (8, 20, 3))
    for seed in range(seeds):
        values[2:4, 4 * seed + 1 : 4 * seed + 3] += 0.6
    georef = Georef((1, 0, 500_000 + left, 0, -1, 5e6), pyproj.CRS.from_epsg(32633).to_wkt())
    hsi.save(hsi.Cube.from_array(values, -1, [500, 600, 700]).replace(georef=georef), path)
    return hsi.open_cube(path)


def test_a_batch_gathers_its_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cube = tray("a.tif", 2)
    tray("b.tif", 0), tray("=c.tif", 3)
    (tmp_path / "bad.tif").write_text("no picture")
    seeds = hsi.measure.where(cube, "b1 > 0.5")
    table = hsi.measure.regions(cube, seeds, by="object", maps=[cube], pixel_size="0.5 mm")
    script = {}
    exec(as_python(table, tmp_path), script)
    np.testing.assert_equal(script["result"].rows, table.rows)
    hsi.save_recipe(table, "count.json")
    assert main(["run", "count.json", "a.tif", "b.tif", "bad.tif", "=c.tif", "-o", "out"]) == 1
    assert capsys.readouterr().out.splitlines()[-1].endswith("count_all.csv")
    rows = read("out/count_all.csv")
    assert [row.pop("File") for row in rows] == ["a.tif"] * 2 + ["'=c.tif"] * 3
    assert [float(row["Area (mm²)"]) for row in rows] == pytest.approx([1] * 5)
    assert rows[:2] == read("out/a_count.csv")


def test_regions_on_the_ground_hold_for_another_image_of_it(tmp_path):
    cube, plot = tray(tmp_path / "may.tif", 3), np.zeros((8, 20), int)
    plot[2:4, 9:11] = 1
    plots = hsi.LabelMap(plot, ["Plot"], georef=cube.georef)
    hsi.save_recipe(hsi.measure.regions(cube, plots), tmp_path / "plots.json")
    recipe = hsi.open_recipe(tmp_path / "plots.json")
    june = recipe.run(tray(tmp_path / "june.tif", 3, left=4))
    assert (june.column("Column"), june.column("X")) == ([5.5], [500_010])
    with pytest.raises(hsi.HsiError, match="do not overlap"):
        recipe.run(tray(tmp_path / "elsewhere.tif", 3, left=900))


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cube = tray("a.tif", 2)
    hsi.save(hsi.measure.where(cube, "b1 > 0.5"), "seeds.tif")
    hsi.save(hsi.unmix.ucls(cube, hsi.Library(np.eye(3), list("RGB"), cube.wavelengths)), "f.tif")
    for line in (
        "areas seeds.tif --pixel-size 2mm -o areas.csv",
        "regions a.tif --labels seeds.tif --by object --maps f.tif seeds.tif a.tif -o seeds.gpkg",
        "areas f.tif --regions seeds.gpkg --regions-field ID -o fractions.csv",
        "sample seeds.tif --count 4 -o sample.geojson",
        "accuracy seeds.tif --checked sample.geojson --checked-field ID --pairs 1=1,2=1,3=1,4=",
    ):
        assert main(["measure", *line.split()]) == 0, capsys.readouterr().err
    assert float(read("areas.csv")[0]["Area (mm²)"]) == pytest.approx(32)
    red = np.asarray(cube)[0, 2:4, 5:7].sum()
    assert float(read("fractions.csv")[3]["Pixels"]) == pytest.approx(red, rel=1e-5)
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("Mean R", "Main class", "Pixels checked: 3"))
