"""One module or package for each file format. Each declares a `FORMAT` for the registry."""
