"""The Cluster widget."""

from .groups import GroupsPanel


class ClusterWidget(GroupsPanel):
    """Groups pixels by their spectra alone."""

    family = "cluster"
