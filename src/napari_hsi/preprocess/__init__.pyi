from ._components import mnf, pca, svd_denoise

__all__ = ["mnf", "pca", "svd_denoise"]
