"""The parts of `auto`: carrying labels from one image into the classifier of another."""
