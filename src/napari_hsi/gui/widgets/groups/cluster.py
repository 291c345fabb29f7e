"""The Cluster widget."""

from .panel import GroupsPanel


class ClusterWidget(GroupsPanel):
    """Groups pixels by their spectra alone."""

    family = "cluster"
