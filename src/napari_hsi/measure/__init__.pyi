from ._areas import areas

__all__ = ["areas"]
