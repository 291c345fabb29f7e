"""The features and the classifier of `classify.auto`, which draw on each pixel's surroundings."""
