import gzip
import itertools
import pickle

import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_hsi as hsi
from napari_hsi.engine import Pixels
from napari_hsi.io.probe import open_any

NM = [450, 550, 650, 850]


@pytest.mark.parametrize(
    ("data", "header"),
    [
        ("x", "x.hdr"),
        ("x.img", "x.HDR"),
        ("X.RAW", "x.hdr"),
        ("x.dat", "x.dat.hdr"),
        ("x.hyspex", "x.hdr"),
        ("x.v1.bil", "x.v1.hdr"),
        ("x [1].img", "x [1].hdr"),
    ],
)
def test_either_file_of_the_pair_opens(envi, values, tmp_path, data, header):
    path = envi(data=data, header=header)
    for clutter in (".png", ".sta", ".txt"):
        path.with_suffix(clutter).write_bytes(bytes(values.nbytes))
    for name in (data, header):
        cube = hsi.open_cube(tmp_path / name)
        assert_array_equal(cube, values)
        assert {file.name for file in cube.source.files} == {data, header}


def test_only_a_real_tie_is_reported(envi, values, tmp_path):
    header = envi()
    (tmp_path / "x.dat").write_bytes(b"too short")
    envi(values + 1, data="x.raw", header="x.raw.hdr")
    assert_array_equal(hsi.open_cube(header), values)
    assert_array_equal(hsi.open_cube(tmp_path / "x.raw"), values + 1)
    (tmp_path / "x.dat").write_bytes(bytes(values.nbytes))
    with pytest.raises(hsi.HsiError, match=r"'x\.dat', 'x\.img' all fit"):
        hsi.open_cube(header)
    assert_array_equal(hsi.open_cube(tmp_path / "x.img"), values)


def test_a_missing_partner_is_named(envi, tmp_path):
    with pytest.raises(hsi.HsiError, match=r"x\.hdr: .*data file is missing"):
        hsi.open_cube(envi(data=None))
    envi(data="y.img")
    with pytest.raises(hsi.HsiError, match=r"y\.img: .*'y\.hdr'"):
        hsi.open_cube(tmp_path / "y.img")


HEADER_FORMS = {
    "upper case": lambda text: text.upper().replace("GRÜN", "Grün").encode(),
    "mixed case": lambda text: text.replace("bil", "Bil").replace("byte or", "Byte  Or").encode(),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "stray byte": lambda text: text.encode().replace("µ".encode(), b"\xb5"),
    "comments": lambda text: text.replace("\n", "\n; bands = 9 {\n").encode(),
    "empty values": lambda text: (text + "fwhm = {}\nsensor type =\ndata gain values =\n").encode(),
    "key on first line": lambda text: text.replace("ENVI\n", "ENVI ", 1).encode(),
    "equals in braces": lambda text: (text + "description = {\nbands = 9\nlines = 1}\n").encode(),
    "spare commas": lambda text: text.replace("{", "{ ,").replace("}", ",\n}").encode(),
    "leading commas": lambda text: text.replace(", ", "\n,").encode(),
    "brace on next line": lambda text: text.replace("= {", "=\n{").encode(),
    "quotes": lambda text: text.replace("{", '"{').replace("}", '}"').encode(),
    "tabs": lambda text: text.replace(" = ", "\t=\t").encode(),
}


@pytest.mark.parametrize("form", HEADER_FORMS)
def test_headers_in_other_forms_read_as_the_clean_one(envi, values, heard, form):
    header = envi(
        values.astype(">i2"),
        interleave="bil",
        wavelength_units="µm",
        wavelength=[0.45, 0.55, 0.65, 0.85],
        band_names=["Grün", "B", "C", "D"],
        bbl=[1, 0, 1, 1],
    )
    header.write_bytes(HEADER_FORMS[form](header.read_text(encoding="utf-8")))
    cube = hsi.open_cube(header)
    assert_array_equal(cube, values)
    assert_array_equal(cube.wavelengths, NM)
    assert cube.band_names == ["Grün", "B", "C", "D"]
    assert cube.good_bands.tolist() == [True, False, True, True]
    assert not heard


@pytest.mark.parametrize("kind", ["u1", "i2", "i4", "f4", "f8", "u2", "u4", "i8", "u8"])
def test_every_type_interleave_byte_order_and_offset(envi, kind):
    rng = np.random.default_rng(list(kind.encode()))
    for interleave, order, packed in itertools.product(("bsq", "bil", "bip"), "<>", (0, 1)):
        shape, dtype = tuple(rng.integers(1, 9, 3)), np.dtype(order + kind)
        if dtype.kind == "f":
            stored = rng.normal(0, 1e4, shape)
        else:
            stored = rng.integers(
                np.iinfo(kind).min, np.iinfo(kind).max, shape, kind, endpoint=True
            )
        offset = int(rng.choice([0, 1, 7, 4099]))
        header = envi(
            stored.astype(dtype),
            interleave=interleave,
            header_offset=offset,
            file_compression=packed,
        )
        if packed:
            data = header.with_suffix(".img")
            data.write_bytes(gzip.compress(data.read_bytes()))
        cube = hsi.open_cube(header)
        expected = stored.astype("f8" if kind == "f8" else "f4")
        assert cube.data.dtype == expected.dtype
        assert_array_equal(cube.data, expected)
        window = tuple(slice(*sorted(rng.choice(size + 1, 2, replace=False))) for size in shape)
        assert_array_equal(cube.source[window], expected[window])


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_windows_of_a_file_large_enough_to_be_mapped(envi, interleave):
    stored = np.random.default_rng(0).random((150, 130, 300), np.float32)
    source = hsi.open_cube(envi(stored, interleave=interleave, header_offset=3)).source
    source = pickle.loads(pickle.dumps(source))
    assert source.portable
    assert len(pickle.dumps(source)) < 2000
    for key in (np.s_[7], np.s_[:, 129, 299], np.s_[:, 40:44], np.s_[3:140, 1:, 5:9]):
        assert_array_equal(source[key], stored[key])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"data_type": 6}, "complex"),
        ({"data_type": 9}, "complex"),
        ({"data_type": 7}, "data type = 7"),
        ({"byte_order": 2}, "byte order = 2"),
        ({"interleave": "bqs"}, "interleave = bqs"),
        ({"samples": None}, "does not give 'samples'"),
        ({"lines": "2.5"}, "whole number"),
        ({"bands": -4}, "whole number"),
        ({"lines": 6}, r"288 bytes but x\.img has only 240"),
        ({"lines": 10**7, "samples": 10**7, "bands": 5}, "1000000000000000 bytes"),
        ({"lines": 10**7, "samples": 10**7, "file_compression": 1}, "cannot unpack to"),
        ({"file_compression": 1}, "gzip"),
        ({"major_frame_offsets": [4, 0]}, "major frame offsets"),
        ({"minor_frame_offsets": [0, 2]}, "minor frame offsets"),
        ({"file_type": "ENVI Meta File"}, "file type"),
        ({"data_gain_values": [1, 2]}, "2 'data gain values' for 4 bands"),
        ({"data_ignore_value": "lots"}, "not a number"),
        ({"description": "{open", "wavelength": NM}, "never closed"),
        ({"Byte_Order": 1}, "'byte order' twice"),
    ],
)
def test_faulty_headers_are_refused_with_the_cause(envi, fields, cause):
    with pytest.raises(hsi.HsiError, match=rf"^x\.hdr: .*{cause}"):
        hsi.open_cube(envi(**fields))


def test_a_foreign_header_is_refused(envi):
    header = envi()
    header.write_text("BYTEORDER I\nLAYOUT BIL\nNROWS 5\nNCOLS 6\nNBANDS 4\nNBITS 16\n")
    with pytest.raises(hsi.HsiError, match="ESRI"):
        hsi.open_cube(header.with_suffix(".img"))


def test_compressed_data_that_is_too_short_is_refused(envi, values):
    header = envi(file_compression=1)
    header.with_suffix(".img").write_bytes(gzip.compress(values.tobytes()[:100]))
    with pytest.raises(hsi.HsiError, match="240 bytes but unpacks to only 100"):
        hsi.open_cube(header)


def test_defaults_of_missing_fields(envi, values, heard):
    header = envi(byte_order=None, header_offset=None, file_type=None, major_frame_offsets=[0, 0])
    assert_array_equal(hsi.open_cube(header), values)
    assert len(heard) == 1
    assert "little-endian" in heard[0]


def test_spare_data_is_reported(envi, heard):
    assert hsi.open_cube(envi(bands=2)).shape == (2, 5, 6)
    assert "120 bytes but x.img has 240" in heard[0]


@pytest.mark.parametrize("picked", ["x.hdr", "x.tif"])
def test_tiff_pixels_with_the_headers_metadata(envi, values, tmp_path, picked):
    fields = {"wavelength": NM, "wavelength_units": "nm", "reflectance_scale_factor": 100}
    envi(data=None, file_type="TIFF", interleave="tif", **fields)
    tifffile.imwrite(tmp_path / "x.tif", values, planarconfig="separate", photometric="minisblack")
    cube = hsi.open_cube(tmp_path / picked)
    assert_allclose(cube, values / 100, rtol=1e-6)
    assert_array_equal(cube.wavelengths, NM)


@pytest.mark.parametrize(
    ("fields", "guessed"),
    [
        ({"wavelength": NM, "wavelength_units": "Nanometer"}, False),
        ({"wavelength": [0.45, 0.55, 0.65, 0.85], "wavelength_units": "um"}, False),
        ({"wavelength": NM}, True),
        ({"wavelength": [0.45, 0.55, 0.65, 0.85], "wavelength_units": "Unknown"}, True),
        ({"wavelength": NM, "wavelength_units": "um"}, True),
        ({"band_names": [f"Band {n} ({nm} Nanometers)" for n, nm in enumerate(NM)]}, True),
        ({"band_names": [f"Resize (Band 1:x) ({nm / 1000})" for nm in NM]}, True),
        ({"band_names": NM}, True),
    ],
)
def test_wavelength_units(envi, heard, fields, guessed):
    assert_array_equal(hsi.open_cube(envi(**fields)).wavelengths, NM)
    assert bool(heard) == guessed


def test_other_axes_keep_their_label(envi):
    cube = hsi.open_cube(envi(wavelength=NM, wavelength_units="Wavenumber"))
    assert cube.wavelengths is None
    assert cube.axis.label == "Wavenumber (cm-1)"
    assert_array_equal(cube.axis.values, NM)
    assert hsi.open_cube(envi(wavelength=NM, wavelength_units="GHz")).axis.label == "GHz"
    assert hsi.open_cube(envi(wavelength=[1, 2, 3, 4])).axis.label == "Band"
    assert hsi.open_cube(envi(band_names=["Band 1", "Band 2", "B3", "B4"])).axis.label == "Band"


def test_wavelengths_that_step_back_keep_their_order(envi, values):
    cube = hsi.open_cube(envi(wavelength=[450, 660, 650, 850], fwhm=[9, 8, 7, 6]))
    assert cube.wavelengths.tolist() == [450, 660, 650, 850]
    assert cube.fwhm.tolist() == [9, 8, 7, 6]
    assert_array_equal(cube, values)


def test_bad_and_empty_bands_do_not_invalidate_pixels(envi, values):
    values[3], values[1, 0, 0], values[0, 2, 2] = -1, -1, -1
    cube = hsi.open_cube(envi(values, bbl=["1.0", "0.0", "1.0", "1.0"], data_ignore_value=-1))
    assert cube.good_bands.tolist() == [True, False, True, False]
    assert cube.source[1, 1, 1] == values[1, 1, 1]
    (total,) = Pixels(cube).map(lambda spectra: spectra.sum(axis=1), "Adding")
    assert np.argwhere(np.isnan(total)).tolist() == [[2, 2]]
    assert total[0, 0] == values[0, 0, 0] + values[2, 0, 0]


@pytest.mark.parametrize(
    ("kind", "stored", "text"),
    [
        ("i2", -9999, "-9.999e+03"),
        ("f4", -0.1, "-0.1"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("i4", 2**24 + 1, str(2**24 + 1)),
        ("u8", 2**64 - 1, str(2**64 - 1)),
    ],
)
def test_no_data_is_compared_in_the_stored_type(envi, values, kind, stored, text):
    array = values.astype(kind)
    array[0, 0, :2] = stored, stored - 1 if kind[0] != "f" else 5
    cube = hsi.open_cube(envi(array, data_ignore_value=text, reflectance_scale_factor=10))
    assert np.argwhere(np.isnan(cube)).tolist() == [[0, 0, 0]]


def test_no_data_outside_the_type_matches_nothing(envi, values):
    array = np.full(values.shape, 65536 - 9999, np.uint16)
    assert np.isfinite(hsi.open_cube(envi(array, data_ignore_value=-9999))).all()


@pytest.mark.parametrize("suffix", [".hdr", ".tif", ".h5", ".zarr"])
def test_a_scale_is_applied_once(envi, values, tmp_path, heard, suffix):
    gain, offset = np.array([1, 2, 3, 4]), np.array([0, 0, 5, -5])
    calibration = {"data_gain_values": list(gain), "data_offset_values": list(offset)}
    assert_array_equal(hsi.open_cube(envi(**calibration)), (values.T * gain + offset).T)
    both = hsi.open_cube(envi(reflectance_scale_factor=100, data_gain_values=[0.01] * 4))
    assert_allclose(both, values / 100, rtol=1e-6)
    assert not heard
    cube = hsi.open_cube(envi(reflectance_scale_factor=100, **calibration))
    assert "Only the factor" in heard[0]
    hsi.save(cube, tmp_path / f"saved{suffix}")
    assert_allclose(hsi.open_cube(tmp_path / f"saved{suffix}"), values / 100, rtol=1e-6)


def test_default_bands(envi):
    assert hsi.open_cube(envi(default_bands=[4, 2, 1])).default_bands == (3, 1, 0)
    for wrong in ([5, 2, 1], [0, 1, 2], [1, 2]):
        assert hsi.open_cube(envi(default_bands=wrong)).default_bands is None


@pytest.mark.parametrize(
    "place", ["1, 1, 5e5, 4e6, 30, 20", "1.5, 2.5, 5e5, 4e6, 30, 30", "1, 1, 5e5, 4e6, 2, 2"]
)
def test_map_info_agrees_with_gdal(envi, place):
    rotation = ", rotation=-66.0" if place.endswith(" 2") else ""
    header = envi(map_info=f"{{UTM, {place}, 33, North, WGS-84, units=Meters{rotation}}}")
    georef = hsi.open_cube(header).georef
    with rasterio.open(header.with_suffix(".img")) as image:
        assert_allclose(georef.transform, image.transform[:6])
        assert_allclose(georef.shifted(2, 3).transform[2::3], image.xy(2, 3, offset="ul"))
    assert rasterio.CRS.from_wkt(georef.crs).to_epsg() == 32633
    assert hsi.open_cube(envi()).georef is None


def test_classification(envi):
    classes = np.array([[[0, 1], [1, 3]]], np.uint8)
    header = envi(
        classes,
        file_type="ENVI Classification",
        class_names=["Unclassified", "soil", "unused", "water"],
        class_lookup=[0, 0, 0, 255, 0, 0, 0, 255, 0, 0, 0, 255],
    )
    labels = open_any(header)
    assert_array_equal(labels.data, classes[0])
    assert labels.names == {1: "soil", 2: "unused", 3: "water"}
    assert labels.colors == {1: "#ff0000", 2: "#00ff00", 3: "#0000ff"}


def test_spectral_library(envi):
    spectra = np.array([[[10, 20, 30, 40], [50, -1.23e34, 70, 80]]], ">f4")
    header = envi(
        spectra,
        data="x.sli",
        file_type="ENVI Spectral Library",
        header_offset=16,
        spectra_names=["a", "b"],
        wavelength=NM,
        reflectance_scale_factor=100,
    )
    library = open_any(header.with_suffix(".sli"))
    assert_allclose(library.spectra, [[0.1, 0.2, 0.3, 0.4], [0.5, np.nan, 0.7, 0.8]])
    assert library.names == ["a", "b"]
    assert_array_equal(library.wavelengths, NM)
    with pytest.raises(hsi.HsiError, match="is a spectral library"):
        hsi.open_cube(header)
    with pytest.raises(hsi.HsiError, match="not a spectral library"):
        hsi.open_library(envi(data="y.img", header="y.hdr"))
