from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401  # loads its BLAS before the counts are taken
from threadpoolctl import threadpool_info

from napari_hsi.engine.threads import serial_blas


def blas_threads():
    return [
        library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"
    ]


def test_the_limit_holds_on_any_thread_and_is_lifted_by_the_last_to_leave():
    def limited():
        with serial_blas():
            return blas_threads()

    before = blas_threads()
    assert set(limited()) <= {1}
    with ThreadPoolExecutor(1) as other:
        assert set(other.submit(limited).result()) <= {1}
        overlapping = serial_blas()
        with serial_blas():
            other.submit(overlapping.__enter__).result()
        assert set(other.submit(blas_threads).result()) <= {1}
        other.submit(overlapping.__exit__, None, None, None).result()
        assert blas_threads() == before
