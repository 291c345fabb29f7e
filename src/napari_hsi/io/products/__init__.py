"""One module for each sensor. Each declares a `Product` or a `Format` for the registry."""
