"""Scripts that make the pictures in docs/. Run one as `python -m scripts.pictures.NAME`."""
