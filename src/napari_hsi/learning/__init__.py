"""What the method families share above `numerics`: features, training sets and models."""
