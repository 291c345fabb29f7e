"""Numerical routines on arrays that several method families use."""
