"""Pairs of scenes to align: (source, target), each as (values, truth, wavelengths or None)."""

import numpy as np

from .labelled import hymap, indian_pines, jasper, salami, samson, slovenia, tree_crowns


def apart(source, target, axis=1):
    """One half of the source and the other half of the target, with the classes that both have."""
    (first, first_truth), (second, second_truth) = (
        [np.array_split(part, 2, axis)[half] for part in scene]
        for half, scene in enumerate((source, target))
    )
    classes = np.unique(first_truth[first_truth > 0])
    both = [k for k in classes if min((first_truth == k).sum(), (second_truth == k).sum()) >= 60]
    return [
        (v, t * np.isin(t, both), None) for v, t in ((first, first_truth), (second, second_truth))
    ]


def other_sensor(scene, bands, axis=1):
    """The second half as a simulated sensor sees it: wider bands, gain, offset and noise."""
    (first, first_truth, _), (second, second_truth, _) = apart(scene, scene, axis)
    rng, nominal = np.random.default_rng(0), np.linspace(400, 2400, first.shape[-1])
    second, centres = (
        np.stack([group.mean(-1) for group in np.array_split(x, bands, -1)], -1)
        for x in (second, nominal)
    )
    spread = np.nanstd(second, (0, 1))
    second = second + spread * (rng.uniform(0, 0.5, bands) + rng.normal(0, 0.02, second.shape))
    second = (second * rng.uniform(0.8, 1.2, bands)).astype("f4")
    return (first, first_truth, nominal), (second, second_truth, centres)


def noise_source():
    """A control: nothing can be gained from this source."""
    _, target = other_sensor(indian_pines(), 20)
    rng = np.random.default_rng(0)
    truth = rng.choice(np.unique(target[1])[1:], (6, 6)).repeat(10, 0).repeat(10, 1)
    return (rng.normal(size=(60, 60, 30)).astype("f4"), truth, None), target


def samson_to_jasper():
    values, truth = jasper()
    return (*samson(), None), (values, truth * (truth < 4), None)


PAIRS = {
    "indian_pines": lambda: other_sensor(indian_pines(), 20),
    "tree_crowns": lambda: other_sensor(tree_crowns(), 41),
    "hymap": lambda: other_sensor(hymap(), 12, axis=0),
    "slovenia, 2 dates": lambda: apart(slovenia(2), slovenia(4)),
    "slovenia, to cloud": lambda: apart(slovenia(3), slovenia(1)),
    "salami, 2 dates": lambda: [(*salami(day), None) for day in ("01", "28")],
    "samson to jasper": samson_to_jasper,
    "noise source": noise_source,
}
