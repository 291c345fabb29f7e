"""A map's accuracy and corrected areas, from a stratified random sample."""
