"""Turns raw counts into reflectance with white and dark references."""
