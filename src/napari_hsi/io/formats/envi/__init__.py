"""envi"""
