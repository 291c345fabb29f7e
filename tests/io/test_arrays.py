"""MATLAB, HDF5, NumPy and Zarr."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import napari_hsi as hsi
from napari_hsi.io.formats import numpy as npy_format
from napari_hsi.io.formats.hdf5 import reader as hdf5_reader
from napari_hsi.io.probe import open_any
from napari_hsi.io.storage import rechunk

NM = [450.5, 550, 650, 850]


def save_v73(path, variables):
    """Write as MATLAB does: reversed axes, UTF-16 text and cells as references."""

    def add(group, name, value):
        if isinstance(value, str):
            dataset, kind = group.create_dataset(name, data=[[ord(c)] for c in value]), "char"
        elif value.dtype == object:
            cells = [
                add(group.require_group("#refs#"), f"{name}{n}", v) for n, v in enumerate(value)
            ]
            references = np.array([[cell.ref for cell in cells]], h5py.ref_dtype)
            dataset, kind = group.create_dataset(name, data=references), "cell"
        else:
            stored = np.atleast_2d(value).T
            dataset, kind = group.create_dataset(name, data=stored, compression="gzip"), "double"
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, np.asarray(value))
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.fixture(params=[savemat, save_v73])
def mat(request, tmp_path):
    def mat(**variables):
        request.param(tmp_path / "x.mat", variables)
        return tmp_path / "x.mat"

    return mat


def test_matlab_cube_with_wavelengths_and_ground_truth(mat, values):
    truth = np.arange(30.0).reshape(5, 6) % 3
    path = mat(scene=values.transpose(1, 2, 0), wavelength=NM, gt=truth, height_m=truth + 0.5)
    cube = open_any(path)
    assert_array_equal(cube, values)
    assert_array_equal(cube.wavelengths, NM)
    assert cube.metadata["ground_truth"] == "gt"
    assert_array_equal(hsi.open_labels(path).data, truth)


def test_matlab_bands_by_pixels(mat, values):
    table = np.array([band.ravel("F") for band in values])
    truth = values[0] % 4
    path = mat(Y=table, nRow=5, nCol=6, nBand=224, labels=truth.ravel("F"))
    assert_array_equal(hsi.open_cube(path), values)
    assert_array_equal(hsi.open_labels(path).data, truth)
    path = mat(Y=table.T)
    assert_array_equal(hsi.open_cube(path, shape=(5, 6)), values)
    with pytest.raises(hsi.HsiError, match="does not give the image size"):
        hsi.open_cube(path)
    with pytest.raises(hsi.HsiError, match="has 25 pixels"):
        hsi.open_cube(path, shape=(5, 5))


def test_matlab_reference_is_a_library_and_abundances(mat, values, heard):
    spectra, names = np.random.default_rng(0).random((4, 9)), ["soil", "Grün", "tree", "road"]
    table = np.array([band.ravel("F") for band in values])
    path = mat(M=spectra.T, A=table, cood=np.array(names, object))
    library, abundances = open_any(path), hsi.open_cube(path, shape=(5, 6))
    assert_array_equal(library.spectra, spectra)
    assert_array_equal(abundances, values)
    assert library.names == abundances.band_names == names
    assert not heard


def test_matlab_struct_and_bundles(tmp_path, values):
    savemat(tmp_path / "x.mat", {"scan": {"data": values.transpose(1, 2, 0), "wl": NM}})
    cube = hsi.open_cube(tmp_path / "x.mat", variable="data")
    assert_array_equal(cube, values)
    assert_array_equal(cube.wavelengths, NM)
    bundles = {"lib1": np.ones((7, 2)), "lib2": np.zeros((7, 1))}
    savemat(tmp_path / "y.mat", bundles | {"material_names": np.array(["a", "b"], object)})
    library = hsi.open_library(tmp_path / "y.mat")
    assert (library.names, library.spectra[:, 0].tolist()) == (["a", "a", "b"], [1, 1, 0])


def test_several_candidates_are_named(tmp_path, values):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["a/raw"], file["b/dark"] = values, values + 1
    with pytest.raises(hsi.HsiError, match=r"'a/raw' \(4 x 5 x 6\), 'b/dark'"):
        hsi.open_cube(tmp_path / "x.h5")
    with pytest.raises(hsi.HsiError, match=r"no array called 'white'.*'a/raw'"):
        hsi.open_cube(tmp_path / "x.h5", variable="white")
    assert_array_equal(
        hsi.open_cube(tmp_path / "x.h5", variable="/b/dark", band_axis=0), values + 1
    )


def test_hdf5_band_axis(tmp_path, values, heard):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["Cube/resultarray/inputdata"] = values.transpose(0, 2, 1)
        file["named"] = values.transpose(2, 0, 1)
        for dimension, label in zip(file["named"].dims, ("x", "wavelength", "y"), strict=True):
            dimension.label = label
        file["by_vector"] = values.transpose(1, 0, 2)
        file["by_vector"].attrs.update({"wavelengths": NM, "wavelength units": "nm"})
    for name in ("inputdata", "named", "by_vector"):
        assert_array_equal(hsi.open_cube(tmp_path / "x.h5", variable=name), values)
    assert len(heard) == 1
    assert "(band, x, y)" in heard[0]


@pytest.mark.parametrize(
    ("shape", "bands"),
    [
        ((145, 145, 200), 200),
        ((200, 145, 145), 200),
        ((610, 340, 103), 103),
        ((103, 610, 340), 103),
        ((512, 217, 204), 204),
        ((1476, 256, 145), 145),
        ((204, 83, 86), 204),
    ],
)
def test_band_axis_from_the_shape_of_known_scenes(tmp_path, heard, shape, bands):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("data", shape, "u1")
    assert hsi.open_cube(tmp_path / "x.h5").shape[0] == bands
    assert "band_axis" in heard[0]


@pytest.mark.parametrize(
    ("attributes", "gain", "offset"),
    [
        ({"_FillValue": 7, "scale_factor": 0.5, "add_offset": 3}, 0.5, 3),
        ({"Data_Ignore_Value": [7.0], "Scale_Factor": [100.0]}, 0.01, 0),
    ],
)
def test_hdf5_scale_and_no_data(tmp_path, values, attributes, gain, offset):
    with h5py.File(tmp_path / "x.nc", "w") as file:
        file.create_dataset("reflectance", data=values.transpose(1, 2, 0)).attrs.update(attributes)
        file["sensor_band_parameters/good_wavelengths"] = [1, 1, 0, 1]
        file["sensor_band_parameters/wavelengths"] = np.float32(NM)
        file["sensor_band_parameters/fwhm"] = [8.0] * 4
    cube = hsi.open_cube(tmp_path / "x.nc")
    assert_allclose(cube, np.where(values == 7, np.nan, values * gain + offset), rtol=1e-6)
    assert (cube.wavelengths.tolist(), cube.fwhm.tolist()) == (NM, [8] * 4)
    assert cube.good_bands.tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"chunks": (7, 8, 5)},
        {"chunks": (7, 8, 5), "compression": "gzip"},
        {"chunks": (7, 8, 5), "compression": "gzip", "shuffle": True},
        {"chunks": (20, 1, 12), "compression": "lzf"},
        {"chunks": (7, 8, 5), "compression": "gzip", "fletcher32": True},
    ],
)
@pytest.mark.parametrize("dtype", ["<f4", ">i2"])
def test_hdf5_windows_agree_with_h5py(tmp_path, layout, dtype):
    rng = np.random.default_rng(0)
    with h5py.File(tmp_path / "x.h5", "w", userblock_size=512) as file:
        dataset = file.create_dataset("data", (20, 17, 12), dtype, fillvalue=9, **layout)
        dataset[:14] = rng.integers(-999, 999, (14, 17, 12))  # the last chunks stay unwritten
        expected = dataset[()].transpose(2, 0, 1)
    source = pickle.loads(pickle.dumps(hsi.open_cube(tmp_path / "x.h5", band_axis=2).source))
    assert source.row_chunk == layout.get("chunks", (1,))[0]
    windows = [np.s_[:], np.s_[3], np.s_[:, 19, 16], np.s_[:, 6:9], np.s_[4:6, 2:15, 7:9]] * 2
    with ThreadPoolExecutor(4) as pool:
        for window, found in zip(windows, pool.map(source.__getitem__, windows), strict=True):
            assert_array_equal(found, expected[window])


@pytest.fixture
def inflated(monkeypatch):
    """The chunks that were unpacked."""
    chunks, inflate = [], hdf5_reader._Dataset._inflate
    monkeypatch.setattr(
        hdf5_reader._Dataset, "_inflate", lambda *args: chunks.append(args[2]) or inflate(*args)
    )
    return chunks


def test_opening_unpacks_nothing_and_hovering_unpacks_once(tmp_path, values, inflated):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("data", data=values, chunks=(2, 3, 3), compression="gzip")
    cube = hsi.open_cube(tmp_path / "x.h5", band_axis=0)
    assert not inflated
    for column in range(3):
        assert_array_equal(cube.source[:, 1, column], values[:, 1, column])
    assert len(inflated) == 2


@pytest.mark.parametrize(("chunks", "count"), [((1, 5, 6), 4), ((4, 5, 2), 3), ((2, 3, 4), 8)])
def test_tall_chunks_are_unpacked_once(tmp_path, values, inflated, monkeypatch, chunks, count):
    monkeypatch.setattr(rechunk, "_LARGEST_STRIP_BYTES", 100)
    monkeypatch.setattr(rechunk, "_PIECE_BYTES", 64)
    monkeypatch.setattr("napari_hsi.io.storage.chunks._CACHE_BYTES", 0)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("data", data=values, chunks=chunks, compression="gzip")
    source = hsi.open_cube(tmp_path / "x.h5", band_axis=0).source
    for row in range(5):
        assert_array_equal(source[:, row], values[:, row])
    assert_array_equal(source[1:3, 2:4, 1:5], values[1:3, 2:4, 1:5])
    assert len(inflated) == count


def test_deep_chunks_are_unpacked_once_for_a_viewer(tmp_path, inflated, monkeypatch):
    monkeypatch.setattr(rechunk, "_LARGEST_BAND_BYTES", 2000)
    monkeypatch.setattr(rechunk, "_PIECE_BYTES", 64)
    monkeypatch.setattr("napari_hsi.io.storage.chunks._CACHE_BYTES", 0)
    stored = np.random.default_rng(0).random((12, 10, 6), np.float32)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("data", data=stored, chunks=(12, 2, 3), compression="gzip")
    source = hsi.open_cube(tmp_path / "x.h5", band_axis=0).source
    source.prepare_bands()
    for band in range(12):
        assert_array_equal(source[band], stored[band])
    assert source.skips_rows
    assert_array_equal(source[2:9, 1::3, 1:5], stored[2:9, 1::3, 1:5])
    assert len(inflated) == 10
    assert source.portable
    assert_array_equal(pickle.loads(pickle.dumps(source))[:], stored)


def test_the_unpacked_copy_changes_no_result(tmp_path, monkeypatch):
    monkeypatch.setattr(rechunk, "_LARGEST_BAND_BYTES", 2000)
    stored = np.random.default_rng(0).random((30, 20, 40), np.float32)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("data", data=stored, chunks=(8, 8, 40), compression="gzip")
    cube = hsi.open_cube(tmp_path / "x.h5", band_axis=2)
    strides, before = cube.source[:, :8].strides, np.asarray(hsi.preprocess.pca(cube, 3))
    cube.source.prepare_bands()
    assert cube.source.skips_rows
    assert cube.source[:, :8].strides == strides
    assert_array_equal(hsi.preprocess.pca(cube, 3), before)


def test_hdf5_limits_and_outside_data(tmp_path, values):
    (tmp_path / "outside.bin").write_bytes(values.tobytes())
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("vast", (10**6, 10**6, 250), "f4", chunks=(1, 1, 250))
        file.create_dataset("deep", (2, 2, 10**6), "f4", chunks=True)
        file.create_dataset("outside", values.shape, "i2", external=str(tmp_path / "outside.bin"))
        file["complex"] = values * 1j
    causes = {"vast": "limit", "deep": "limit", "outside": "other files", "complex": "real numbers"}
    for name, cause in causes.items():
        with pytest.raises(hsi.HsiError, match=cause):
            hsi.open_cube(tmp_path / "x.h5", variable=name, band_axis=2)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("form", ["npy", "npz", "compressed", "large compressed"])
def test_numpy(tmp_path, values, monkeypatch, order, form):
    array = np.asarray(values.transpose(1, 2, 0), ">f8", order)
    path = tmp_path / ("x.npy" if form == "npy" else "x.npz")
    if form == "large compressed":
        monkeypatch.setattr(npy_format, "_IN_MEMORY_BYTES", 0)
    if form == "npy":
        np.save(path, array)
    else:
        save = np.savez if form == "npz" else np.savez_compressed
        save(path, cube=array, wavelengths=NM, band_names=list("abcd"))
    cube = hsi.open_cube(path, band_axis=-1 if form == "npy" else None)
    assert cube.data.dtype == np.float64
    assert_array_equal(cube, values)
    assert_array_equal(cube.source[1:3, 2, 1:5], values[1:3, 2, 1:5])
    assert cube.band_names == (None if form == "npy" else list("abcd"))


def test_numpy_pickles_and_series(tmp_path, values):
    np.save(tmp_path / "x.npy", np.array([{"a": 1}]))
    with pytest.raises(hsi.HsiError, match="pickled"):
        hsi.open_cube(tmp_path / "x.npy")
    np.save(tmp_path / "x.npy", [values, values + 1])
    assert_array_equal(
        hsi.open_cube(tmp_path / "x.npy", variable="array[1]", band_axis=0), values + 1
    )


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(tmp_path, values, version):
    zarr.create_array(tmp_path / "lone.zarr", data=values, chunks=(3, 2, 4), zarr_format=version)
    source = pickle.loads(pickle.dumps(hsi.open_cube(tmp_path / "lone.zarr", band_axis=0).source))
    assert_array_equal(source[:], values)
    assert_array_equal(source[:, 4, 5], values[:, 4, 5])
    group = zarr.open_group(tmp_path / "group.zarr", zarr_format=version)
    tags = {"_ARRAY_DIMENSIONS": ["y", "band", "x"], "scale_factor": 2}
    group.create_array("deep/data", data=values.transpose(1, 0, 2), attributes=tags)
    assert_array_equal(hsi.open_cube(tmp_path / "group.zarr"), values * 2)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5"])
def test_a_cut_file_is_refused(tmp_path, values, suffix):
    path = tmp_path / f"x{suffix}"
    if suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["data"] = values
    else:
        {".npy": np.save, ".npz": np.savez}.get(suffix, lambda p, a: savemat(p, {"a": a}))(
            path, values
        )
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(hsi.HsiError, match=rf"^x\{suffix}: .*[Cc]opy"):
        hsi.open_cube(path)
