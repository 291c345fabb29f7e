import numpy as np
import pytest
from scenes import striped_scene

import napari_hsi as hsi
from napari_hsi import catalog
from napari_hsi.classify.preview import Grid, Previews
from napari_hsi.learning.spatial import features
from napari_hsi.learning.spatial.cache import SceneCache

CUBE, TRUTH = striped_scene(shape=(40, 60))
PAINT = 7 * TRUTH.data * np.isin(np.arange(40), (5, 20))[:, None]


def options(method, **changes):
    own = {name: p.default for name, p in method.parameters.items() if not p.required}
    return own | changes


@pytest.mark.parametrize("method", catalog.methods("classify"), ids=lambda method: method.name)
def test_each_cell_has_the_class_at_its_centre_and_none_on_no_data(method):
    values, mask = np.asarray(CUBE), np.indices((40, 60))[0] < 33
    values[:, 4:12, :9] = np.nan
    expected = 7 * TRUTH.data * (mask & np.isfinite(values[0]))
    cube = hsi.Cube.from_array(values, 0)
    preview = Previews(SceneCache()).of(method, cube, PAINT, options(method, mask=mask))
    for quick in (True, False):
        coarse = preview.classes(Grid.over(np.s_[0:39, 3:60], 250), quick=quick)
        np.testing.assert_array_equal(coarse, expected[1:39:3, 4::3])
    assert not preview.classes(Grid.over(np.s_[4:12, 0:9], 250), quick=True).any()


def test_the_first_preview_computes_no_features_and_the_finer_one_only_those_in_use(monkeypatch):
    computed, compute = [], features.Scene._compute
    monkeypatch.setattr(features.Scene, "_compute", lambda *a: computed.append(1) or compute(*a))
    monkeypatch.setattr(features, "_CORE", 10)
    method = catalog.methods("classify")[0]
    paint = PAINT * (np.arange(40)[:, None] == 5)
    preview = Previews(SceneCache()).of(method, CUBE, paint, options(method))
    for quick, windows in ((True, 0), (False, 6 + 2)):
        found = preview.classes(Grid.over(np.s_[30:40, 10:30], 1000), quick=quick)
        np.testing.assert_array_equal(found, 7 * TRUTH.data[30:, 10:30])
        assert len(computed) == windows
