"""The Spectra widget."""
