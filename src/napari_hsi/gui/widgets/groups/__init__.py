"""The Cluster and Segment widgets."""
