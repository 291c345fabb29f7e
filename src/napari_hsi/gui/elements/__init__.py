"""Qt controls that know nothing of the workspace."""
