"""The same graphs on worker processes, over loopback."""

import os
import threading
from functools import partial

import dask
import numpy as np
import pytest
from catalog_cases import NAMES, reflectance, run, scene

import napari_hsi as hsi
from napari_hsi.cli import main
from napari_hsi.engine import Pixels, derive_spectra, materialize, progress
from napari_hsi.model import Cancelled

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.xdist_group("cluster"),
    pytest.mark.filterwarnings("ignore::napari_hsi.HsiWarning"),
]


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A file of several tiles, with its library."""
    values, library, _ = scene((400, 90))
    folder = tmp_path_factory.mktemp("cluster")
    hsi.save(reflectance(values), folder / "cube.hdr")
    hsi.save(library, folder / "library.csv")
    return hsi.open_cube(folder / "cube.hdr"), library, folder


def test_every_method_gives_the_threaded_result(cluster, tmp_path):
    values, library, labels = scene()
    hsi.save(reflectance(values), tmp_path / "cube.hdr")
    cube = hsi.open_cube(tmp_path / "cube.hdr")

    def result(name):
        found = run(name, cube, library, labels)
        return np.asarray(materialize(found) if isinstance(found, hsi.Cube) else found)

    expected = {name: result(name) for name in NAMES}
    with distributed.Client(cluster):
        for name in NAMES:
            np.testing.assert_array_equal(result(name), expected[name], err_msg=name)


@pytest.mark.parametrize("suffix", ["hdr", "tif", "h5", "zarr"])
def test_workers_read_the_file_themselves(cluster, large, suffix):
    cube, _, folder = large
    hsi.save(cube, folder / f"copy.{suffix}")
    pixels = Pixels(hsi.open_cube(folder / f"copy.{suffix}"))
    with distributed.Client(cluster):
        process, first = pixels.map(lambda x: (np.full(len(x), os.getpid()), x[:, 0]), "")
    assert os.getpid() not in process
    np.testing.assert_array_equal(first, cube.data[0])


def test_a_worker_that_dies_mid_run_changes_nothing(cluster, large, tmp_path):
    cube, library, _ = large

    def die_once(marker, spectra):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return spectra
        os._exit(1)

    marker = tmp_path / "died"
    source = derive_spectra(Pixels(cube), partial(die_once, marker), cube.shape[0])
    fragile = cube.replace(source=source)
    fragile.good_bands = cube.good_bands  # so that no pixel is read in this process
    with distributed.Client(cluster):
        result = hsi.unmix.fcls(fragile, library, library_scale=1)
    assert marker.exists()
    np.testing.assert_array_equal(result, hsi.unmix.fcls(cube, library))


def test_cancel_and_errors_come_back(cluster, large):
    def refuse(spectra):
        raise hsi.HsiError("from a worker")

    pixels, stop = Pixels(large[0]), threading.Event()
    with distributed.Client(cluster):
        with pytest.raises(hsi.HsiError, match="from a worker"):
            pixels.map(refuse, "")
        monitor = progress.Monitor(lambda _, done: done and stop.set(), stop)
        with progress.watch(monitor), pytest.raises(Cancelled):
            pixels.valid()


def test_the_scheduler_flag(cluster, large, monkeypatch):
    cube, library, folder = large
    monkeypatch.chdir(folder)
    before = cluster.scheduler.n_tasks
    command = "unmix fcls cube.hdr --endmembers library.csv -o out.tif --scheduler"
    assert main([*command.split(), cluster.scheduler_address]) == 0
    assert cluster.scheduler.n_tasks > before
    np.testing.assert_array_equal(hsi.open_cube("out.tif"), hsi.unmix.fcls(cube, library))


def test_a_lost_scheduler_is_called_that(large):
    options = {"n_workers": 1, "processes": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        distributed.LocalCluster(**options) as own,
        distributed.Client(own),
    ):

        def lose(stage, fraction):
            if stage == "Unmixing":
                own.sync(own.scheduler.close)

        with progress.watch(progress.Monitor(lose)), pytest.raises(hsi.HsiError, match="was lost"):
            hsi.unmix.fcls(*large[:2])
