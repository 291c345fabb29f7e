import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_hsi as hsi
from napari_hsi.io import _registry, formats, probe
from napari_hsi.io._unmixing import map_as_cube
from napari_hsi.model import Georef

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture
def result():
    rng = np.random.default_rng(0)
    library = hsi.Library(rng.random((2, 3)), ["a, b", "水"], [4, 5, 6], colors=["#123456"] * 2)
    maps = {"Scale factors": rng.random((2, 4, 5)), "Shade": rng.random((4, 5))}
    abundances, rmse = rng.random((2, 4, 5), "f4"), rng.random((4, 5), "f4")
    abundances[:, 0, 0] = rmse[0, 0] = np.nan
    return hsi.Unmixing(abundances, rmse, library, maps=maps, georef=Georef((2, 0, 9, 0, -2, 7)))


@pytest.mark.parametrize("suffix", [".tif", ".hdr", ".img", ".h5"])
def test_a_saved_unmixing_comes_back(tmp_path, result, suffix, heard):
    hsi.save(result, tmp_path / f"x{suffix}")
    assert probe.kind_of(tmp_path / f"x{suffix}") == "unmixing"
    found = probe.open_unmixing(tmp_path / f"x{suffix}")
    assert_array_equal(found.abundances, result.abundances, strict=True)
    assert_array_equal(found.rmse, result.rmse, strict=True)
    assert found.maps.keys() == result.maps.keys()
    for name, values in result.maps.items():
        assert_array_equal(found.maps[name], values, strict=True)
    for name in ("spectra", "names", "colors", "wavelengths"):
        assert_array_equal(getattr(found.endmembers, name), getattr(result.endmembers, name))
    assert (found.georef, heard) == (result.georef, [])


def test_abundances_without_their_other_files(tmp_path, result, heard):
    hsi.save(result, tmp_path / "x.tif")
    found = probe.open_unmixing(shutil.copy(tmp_path / "x.tif", tmp_path / "y.tif"))
    assert_array_equal(found.abundances, result.abundances)
    assert (found.endmembers.names, found.endmembers.colors) == (["a, b", "水"], ["#123456"] * 2)
    assert np.isnan(found.rmse).all()
    assert "y_rmse.tif is missing" in heard[0]
    with pytest.raises(hsi.HsiError, match="not an unmixing"):
        probe.open_unmixing(tmp_path / "x_rmse.tif")


def test_kinds(tmp_path, envi):
    cube = hsi.open_cube(envi())
    clusters = hsi.cluster.kmeans(cube, 2)
    hsi.save(clusters, tmp_path / "clusters.tif")
    hsi.save(hsi.LabelMap(clusters.data), tmp_path / "painted.h5")
    hsi.save_recipe(clusters, tmp_path / "steps.json")
    (tmp_path / "notes.md").write_text("1 2 3")
    (tmp_path / "other.json").write_text("{}")
    (tmp_path / "blob").write_bytes(bytes(99))
    expected = {
        "x.img": "cube",
        "clusters.tif": "class map",
        "painted.h5": "labels",
        "steps.json": "recipe",
        FIXTURES / "library.csv": "library",
        FIXTURES / "library.sli": "library",
        FIXTURES / "unmixing.h5": "unmixing",
        FIXTURES / "cube.zarr": "cube",
        **dict.fromkeys(["notes.md", "other.json", "blob", "absent.tif"]),
    }
    assert {name: probe.kind_of(tmp_path / name) for name in expected} == expected


def test_save_formats():
    assert list(probe.save_formats(hsi.Cube))[:4] == ["GeoTIFF", "ENVI", "HDF5", "Zarr"]
    assert probe.save_formats(hsi.Library)["ENVI library"] == (".sli", ".hdr")
    assert "Zarr" not in probe.save_formats(hsi.Unmixing)
    assert {"*.hdr", "*.bil", "*.nc", "*.csv"} <= set(probe.filename_patterns())


def test_a_new_format_is_one_module(tmp_path, monkeypatch):
    (tmp_path / "toy.py").write_text(
        "import numpy as np\n"
        "from napari_hsi import Cube\n"
        "from napari_hsi.io._registry import Format, Writer\n"
        "from napari_hsi.io.core.raster import Raster\n"
        "from napari_hsi.io.storage.raw import RawStorage\n"
        "read = lambda path: Raster(RawStorage(path, (2, 1, 3), np.dtype('f4')), (path,))\n"
        "write = lambda cube, path, files: np.asarray(cube).tofile(files.draft(path))\n"
        "FORMAT = Format('Toy', read, ('.toy',), writers={Cube: Writer('Toy', ('.toy',), write)})\n"
    )
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    values = np.arange(6, dtype="f4").reshape(2, 1, 3)
    _registry.formats.cache_clear()
    try:
        hsi.save(hsi.Cube.from_array(values, 0), tmp_path / "x.toy")
        assert_array_equal(hsi.open_cube(tmp_path / "x.toy"), values)
        assert probe.save_formats(hsi.Cube)["Toy"] == (".toy",)
        assert "*.toy" in probe.filename_patterns()
    finally:
        _registry.formats.cache_clear()


def test_the_registry_loads_no_slow_library():
    code = (
        "import sys; from napari_hsi.io import probe; probe.filename_patterns();"
        "slow = {'rasterio', 'h5py', 'zarr', 'tifffile', 'pyogrio', 'scipy', 'matplotlib'};"
        "print(slow & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_unmixing_that_does_not_list_its_parts(tmp_path, result):
    """Version 0.1 saved the same files, without naming the maps in the abundances' notes."""
    hsi.save(result, tmp_path / "x.tif")
    hsi.save(map_as_cube(result, result.abundances, "abundances"), tmp_path / "x.tif")
    assert probe.kind_of(tmp_path / "x.tif") == "unmixing"
    found = probe.open_unmixing(tmp_path / "x.tif")
    assert_array_equal(found.rmse, result.rmse)
    assert_array_equal(found.endmembers.spectra, result.endmembers.spectra)
