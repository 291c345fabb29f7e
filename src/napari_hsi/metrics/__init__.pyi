from ._classification import score_classification
from ._clustering import score_clustering
from ._unmixing import score_unmixing

__all__ = ["score_classification", "score_clustering", "score_unmixing"]
