"""Describes pictures, legends and charts for the canvas and for print, and draws figures."""
