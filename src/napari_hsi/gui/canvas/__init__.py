"""What is on the canvas: its legend, scale bar and coordinates, and its figure."""
