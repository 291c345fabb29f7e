import pytest
from numba.core import caching

from napari_hsi.numerics.jit import njit


def double(x):
    return 2 * x


def test_a_kernel_compiles_where_no_cache_folder_is_writable(monkeypatch):
    def refuse(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    with pytest.raises(RuntimeError, match="cannot cache"):
        caching.FunctionCache(double)
    assert njit(cache=True)(double)(4) == 8
