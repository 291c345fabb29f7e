import csv
import gc
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import spectral
from numpy.testing import assert_allclose, assert_array_equal
from scenes import tiny_tiles

import napari_hsi as hsi
from napari_hsi.engine import progress
from napari_hsi.io.probe import open_any, staging
from napari_hsi.model import Cancelled, Georef, Record
from napari_hsi.model.axis import Axis

UTM = rasterio.CRS.from_epsg(32633)
PLACES = {
    "upright": Georef((30.0, 0.0, 5e5, 0.0, -20.0, 4e6), UTM.to_wkt()),
    "rotated": Georef((1.6, -1.2, 5e5, -1.2, -1.6, 4e6), UTM.to_wkt()),
    "degrees": Georef((0.25, 0.0, 13.0, 0.0, -0.25, 52.0), rasterio.CRS.from_epsg(4326).to_wkt()),
    "south up": Georef((2.0, 0.0, 10.0, 0.0, 2.0, 20.0)),
    "nowhere": None,
}
ODD_NAMES = ["a, {b}\n= c", "=1+1", " <b>Grün & 水</b> ", "'quoted'"]
RECORD = Record("test.step", {"cube": Record("open_cube", {"path": "a {b} & 100%.hdr"}), "k": 2})
FIXTURES = Path(__file__).parent / "fixtures"


def sample_cube(georef=PLACES["rotated"]):
    values = np.arange(4 * 5 * 6, dtype=np.float32).reshape(4, 5, 6) / 7
    values[:, 1, 2] = np.nan
    return hsi.Cube.from_array(values, 0, [450.123456, 660, 650, 2200]).replace(
        fwhm=np.array([5, 6, 7, 8.5]),
        flagged_good=np.array([True, True, False, True]),
        band_names=ODD_NAMES,
        default_bands=(3, 1, 0),
        georef=georef,
        record=RECORD,
    )


def sample_labels(top=5):
    names = dict(zip((1, 2, 4, top), ODD_NAMES, strict=True)) | {top + 1: f"Class {top + 1}"}
    data = [[0, 1, 1], [2, top, 0]]
    return hsi.LabelMap(data, names, {2: "#123456"}, georef=PLACES["rotated"], record=RECORD)


def sample_library():
    spectra = np.arange(12).reshape(4, 3) / 7
    spectra[1, 1] = np.nan
    colors = ["#111111", "#222222", "#333333", "#444444"]
    options = {"fwhm": [5, 6, 7], "colors": colors, "record": RECORD}
    return hsi.Library(spectra, ODD_NAMES, [400.25, 500, 600], **options)


def sample_unmixing():
    fractions = np.asarray(sample_cube())
    maps = {"scale": fractions[1], "shade": fractions * 2}
    options = {"maps": maps, "georef": PLACES["rotated"], "record": RECORD}
    return hsi.Unmixing(fractions, fractions[2], sample_library(), **options)


def assert_same(found, item, *attributes):
    assert_array_equal(found, item)
    for name in attributes:
        np.testing.assert_equal(getattr(found, name), getattr(item, name), name)
    history = found.metadata["history"]
    assert history["arguments"]["cube"]["arguments"] == {"path": "a {b} & 100%.hdr"}
    assert (history["method"], history["arguments"]["k"]) == ("test.step", 2)


def assert_cube(path, cube):
    names = ("wavelengths", "fwhm", "good_bands", "band_names", "default_bands", "georef")
    assert_same(open_any(path), cube, *names)


def assert_unmixing(path, result):
    cube = open_any(path)
    assert_same(cube, result, "georef")
    assert (cube.band_names, cube.wavelengths) == (ODD_NAMES, None)
    assert cube.metadata["band_colors"] == result.endmembers.colors
    inside = path.suffix == ".h5"
    for name, values in {"rmse": result.rmse, **result.maps}.items():
        beside = path.with_stem(f"{path.stem}_{name}")
        found = hsi.open_cube(path, variable=name) if inside else hsi.open_cube(beside)
        assert_array_equal(np.squeeze(found), values)
    library = hsi.open_library(path if inside else path.with_name(f"{path.stem}_endmembers.sli"))
    assert_same(library, result.endmembers, "names", "colors", "wavelengths", "fwhm")


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("suffix", [".img", ".tif", ".h5", ".zarr"])
def test_cube(tmp_path, heard, suffix, place):
    cube, path = sample_cube(PLACES[place]), tmp_path / f"x{suffix}"
    hsi.save(cube, path)
    assert_cube(path, cube)
    assert len(heard) == ((suffix, place) == (".zarr", "rotated"))
    if suffix not in (".img", ".tif"):
        return
    with rasterio.open(path) as image:
        assert_array_equal(image.read(), cube)
        assert np.isnan(image.nodata)
        assert float(image.tags(1)["wavelength"]) == cube.wavelengths[0]
        assert "Grün & 水" in image.descriptions[2]
        if cube.georef:
            assert_allclose(image.transform[:6], cube.georef.transform)
        if cube.georef and cube.georef.crs:
            assert image.crs.to_epsg() == rasterio.CRS.from_wkt(cube.georef.crs).to_epsg()


@pytest.mark.filterwarnings("ignore:Image data contains NaN")
def test_spectral_python_reads_our_envi_files(tmp_path):
    cube, labels, library = sample_cube(), sample_labels(), sample_library()
    for name, item in (("cube", cube), ("labels", labels), ("library", library)):
        hsi.save(item, tmp_path / f"{name}.hdr")
    image = spectral.envi.open(tmp_path / "cube.hdr")
    assert_array_equal(np.asarray(image.load()).transpose(2, 0, 1), cube)
    assert image.bands.centers == cube.wavelengths.tolist()
    assert (image.metadata["bbl"], len(image.metadata["band names"])) == ([1, 1, 0, 1], 4)
    image = spectral.envi.open(tmp_path / "labels.hdr")
    assert_array_equal(image.read_band(0), labels)
    assert image.metadata["class names"][:2] == ["Unclassified", "a; (b) : c"]
    theirs = spectral.envi.open(tmp_path / "library.hdr")
    assert_array_equal(theirs.spectra, library)
    assert (len(theirs.names), theirs.bands.centers) == (4, library.wavelengths.tolist())


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".h5", ".zarr"])
def test_a_cube_of_many_tiles_in_double_precision_on_another_axis(tmp_path, suffix):
    values = np.random.default_rng(0).random((70, 300, 3))
    axis = Axis("Raman shift (cm-1)", np.array([1.0, 2, 3]))
    with tiny_tiles(2):
        hsi.save(hsi.Cube.from_array(values).replace(other_axis=axis), tmp_path / f"x{suffix}")
    cube = hsi.open_cube(tmp_path / f"x{suffix}")
    assert_array_equal(cube, values.transpose(2, 0, 1))
    assert (cube.axis.label, cube.wavelengths, cube.band_names) == (axis.label, None, None)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("suffix", [".img", ".tif"])
def test_gdal_reads_thousands_of_bands(tmp_path, suffix):
    cube = hsi.Cube.from_array(np.ones((1, 2, 2151)), wavelengths=np.linspace(350, 2500.1, 2151))
    hsi.save(cube, tmp_path / f"x{suffix}")
    with rasterio.open(tmp_path / f"x{suffix}") as image:
        assert float(image.tags(2151)["wavelength"]) == 2500.1


def test_a_skewed_grid_in_envi_is_kept_here_and_reported(tmp_path, heard):
    skewed = Georef((2.0, 1.0, 0.0, 0.0, -2.0, 0.0), UTM.to_wkt())
    hsi.save(sample_cube(skewed), tmp_path / "x.hdr")
    assert hsi.open_cube(tmp_path / "x.hdr").georef == skewed
    assert "GeoTIFF" in heard[0]


@pytest.mark.parametrize("top", [5, 300, 100_000])
@pytest.mark.parametrize("suffix", [".img", ".tif", ".h5"])
def test_labels(tmp_path, suffix, top):
    labels, path = sample_labels(top), tmp_path / f"x{suffix}"
    hsi.save(labels, path)
    assert_same(open_any(path), labels, "names", "colors", "georef")
    if suffix != ".h5":
        with rasterio.open(path) as image:
            assert_array_equal(image.read(1), labels)
            assert_allclose(image.transform[:6], labels.georef.transform)
            assert top > 65535 or image.colormap(1)[2][:3] == (0x12, 0x34, 0x56)


def test_edits_to_a_saved_header_count(tmp_path):
    header = tmp_path / "x.hdr"
    hsi.save(sample_labels(), header)
    text = header.read_text(encoding="utf-8")
    text = text.replace(":1+1,", "water,").replace("1, 1, 500000.0", "1, 1, 600000.0")
    header.write_text(text, encoding="utf-8")
    labels = hsi.open_labels(header)
    assert (labels.names[1], labels.names[2]) == (ODD_NAMES[0], "water")
    assert labels.georef.transform[2] == 6e5


@pytest.mark.parametrize("suffix", [".sli", ".hdr", ".csv"])
def test_library(tmp_path, heard, suffix):
    path = tmp_path / f"x{suffix}"
    for library in (sample_library(), hsi.Library([[3.0], [1.0]], ["1", "1"], record=RECORD)):
        hsi.save(library, path)
        assert_same(open_any(path), library, "names", "colors", "wavelengths", "fwhm")
    assert not heard


def test_csv_holds_no_formula_and_opens_without_its_notes(tmp_path):
    library = sample_library()
    hsi.save(library, tmp_path / "x.csv")
    with (tmp_path / "x.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[2:4] == [ODD_NAMES[0], "'=1+1"]
    (tmp_path / "x.csv.json").unlink()
    found = hsi.open_library(tmp_path / "x.csv")
    assert found.names == [name.strip() for name in ODD_NAMES]
    assert_array_equal(found, library)
    assert_array_equal(found.fwhm, library.fwhm)


def test_report(tmp_path):
    report = hsi.Report(
        "Accuracy",
        summary={"Overall": 0.75},
        columns=["Class", "Kappa"],
        rows=[["@home", -0.5], ["a,b", float("nan")]],
        confusion=np.array([[3, 1]]),
        confusion_rows=["@home"],
        confusion_columns=["@home", "a,b"],
        record=RECORD,
    )
    hsi.save(report, tmp_path / "x.csv")
    with (tmp_path / "x.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    for row in (["Overall", "0.75"], ["'@home", "-0.5"], ["a,b", ""], ["'@home", "3", "1"]):
        assert row in rows
    assert json.loads(rows[-1][1]) == {"format_version": 1, "history": RECORD.summary()}


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".h5"])
def test_unmixing(tmp_path, heard, suffix):
    hsi.save(sample_unmixing(), tmp_path / f"x{suffix}")
    assert_unmixing(tmp_path / f"x{suffix}", sample_unmixing())
    assert not heard


def test_files_of_format_version_1_open_whole():
    saved_with = {1: "#e6483d", 2: "#123456", 4: "#f0b400", 5: "#b45fd8", 6: "#22c3d6"}
    for suffix in (".hdr", ".tif", ".h5"):
        assert_cube(FIXTURES / f"cube{suffix}", sample_cube())
        labels = open_any(FIXTURES / f"labels{suffix}")
        assert_same(labels, sample_labels().replace(colors=saved_with), "names", "colors", "georef")
    assert_cube(FIXTURES / "cube.zarr", sample_cube())
    assert_unmixing(FIXTURES / "unmixing.h5", sample_unmixing())
    for suffix in (".sli", ".csv"):
        library = open_any(FIXTURES / f"library{suffix}")
        assert_same(library, sample_library(), "names", "colors", "wavelengths", "fwhm")


def test_a_newer_format_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("napari_hsi.io.core.notes.FORMAT_VERSION", 2)
        hsi.save(sample_cube(), tmp_path / "x.hdr")
    with pytest.raises(hsi.HsiError, match="newer napari-hsi"):
        hsi.open_cube(tmp_path / "x.hdr")


def contents(folder):
    return {file: file.is_file() and file.read_bytes() for file in folder.rglob("*")}


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".h5", ".zarr"])
def test_cancel_leaves_the_earlier_file(tmp_path, suffix):
    hsi.save(sample_cube(), tmp_path / f"x{suffix}")
    before = contents(tmp_path)
    monitor = progress.Monitor(lambda _, fraction: fraction > 0.5 and monitor.stop.set())
    with tiny_tiles(), progress.watch(monitor), pytest.raises(Cancelled):
        hsi.save(hsi.Cube.from_array(np.ones((99, 300, 2))), tmp_path / f"x{suffix}")
    assert contents(tmp_path) == before
    hsi.save(hsi.Cube.from_array(np.ones((9, 3, 2))), tmp_path / f"x{suffix}")
    assert hsi.open_cube(tmp_path / f"x{suffix}").shape == (2, 9, 3)


FAILING_WRITER = """
import os, resource, signal, sys
import numpy as np
import napari_hsi as hsi
from napari_hsi.engine import progress

cube = hsi.Cube.from_array(np.random.default_rng(0).random((200, 300, 4)))
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))  # as on a full disk
for path in sys.argv[1:]:
    try:
        hsi.save(cube, path)
    except hsi.HsiError as error:
        print(error, flush=True)
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
kill = lambda stage, fraction: fraction > 0.5 and os.kill(os.getpid(), signal.SIGKILL)
with progress.watch(progress.Monitor(kill)):
    hsi.save(cube, sys.argv[1])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")
def test_a_full_disk_or_a_kill_leaves_the_earlier_file(tmp_path):
    paths = [tmp_path / f"x{suffix}" for suffix in (".hdr", ".tif", ".h5", ".zarr")]
    for path in paths:
        hsi.save(sample_cube(), path)
    before = contents(tmp_path)
    command = [sys.executable, "-B", "-c", FAILING_WRITER, *paths]
    child = subprocess.run(command, capture_output=True, text=True)
    assert child.returncode == -9, child.stderr
    assert child.stdout.count("any earlier file is unchanged") == len(paths), child.stdout
    assert before.items() <= contents(tmp_path).items()
    assert len(list(tmp_path.glob("unfinished-save-*"))) == 1
    assert_cube(paths[0], sample_cube())


def test_a_failed_rename_restores_the_whole_pair(tmp_path, monkeypatch):
    hsi.save(sample_cube(), tmp_path / "x.hdr")
    before, replace = contents(tmp_path), Path.replace

    def locked(source, target):
        if target.name == "x.hdr":
            raise PermissionError(13, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(hsi.HsiError, match=r"x\.hdr.*unchanged\. Close it"):
        hsi.save(sample_labels(), tmp_path / "x.hdr")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", [".hdr", ".img", ".tif", ".h5", ".zarr"])
def test_a_file_that_an_open_cube_reads_is_not_replaced(tmp_path, suffix):
    path = tmp_path / f"x{suffix}"
    hsi.save(sample_cube(), path)
    data = hsi.open_cube(path).data
    with pytest.raises(hsi.HsiError, match="read by an open cube"):
        hsi.save(sample_cube(), tmp_path / ".." / tmp_path.name / path.name)
    del data
    gc.collect()
    hsi.save(sample_cube(None), path)
    assert hsi.open_cube(path).georef is None


def test_another_images_header_is_spared(envi, values, tmp_path):
    envi(data="x.raw", reflectance_scale_factor=1)
    hsi.save(sample_library(), tmp_path / "x.sli")
    hsi.save(sample_cube(), tmp_path / "x.img")
    assert_array_equal(hsi.open_cube(tmp_path / "x.hdr"), values)
    assert_cube(tmp_path / "x.img", sample_cube())
    assert hsi.open_library(tmp_path / "x.sli").names == ODD_NAMES


def test_files_left_from_an_earlier_tiff_do_not_apply(envi, tmp_path):
    envi(data=None, file_type="TIFF", reflectance_scale_factor=100)
    hsi.save(sample_labels(), tmp_path / "x.tif")
    hsi.save(sample_cube(), tmp_path / "x.tif")
    assert_cube(tmp_path / "x.tif", sample_cube())
    assert not (tmp_path / "x.tif.aux.xml").exists()


def test_unfit_targets_are_refused(tmp_path):
    (tmp_path / "photos.zarr").mkdir()
    (tmp_path / "photos.zarr" / "keep.jpg").touch()
    for item, name, cause in (
        (sample_cube(), "x.jpg", r"\.tif"),
        (sample_library(), "x.tif", r"\.csv"),
        (sample_cube(), "absent/x.tif", "does not exist"),
        (sample_cube(), "photos.zarr", "other files"),
        (np.ones(3), "x.tif", "Give a Cube"),
    ):
        with pytest.raises(hsi.HsiError, match=cause):
            hsi.save(item, tmp_path / name)
    assert len(contents(tmp_path)) == 2


def test_the_staging_folder_has_ordinary_permissions(tmp_path):
    (tmp_path / "plain").mkdir()  # on Windows, saved files inherit their folder's access rights
    with staging(tmp_path / "x.txt") as files:
        draft = files.draft(tmp_path / "x.txt")
        draft.touch()
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize("suffix", [".tif", ".hdr", ".h5"])
@pytest.mark.parametrize("shape", [(1, 4), (4, 1)])
def test_labels_of_one_row_or_column(tmp_path, suffix, shape):
    labels = hsi.LabelMap(np.reshape([1, 2, 2, 0], shape))
    hsi.save(labels, tmp_path / f"line{suffix}")
    assert hsi.open_labels(tmp_path / f"line{suffix}").data.tolist() == labels.data.tolist()
