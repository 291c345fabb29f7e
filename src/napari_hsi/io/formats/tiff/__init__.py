"""tiff"""
