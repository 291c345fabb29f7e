import numpy as np
import pytest

from napari_hsi.model import collect_warnings

_CODES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}
_AXES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}


@pytest.fixture(autouse=True)
def heard():
    """The warnings that a test gave."""
    messages = []
    with collect_warnings(messages.append):
        yield messages


@pytest.fixture
def values():
    """(band, y, x) values that all differ."""
    return np.arange(4 * 5 * 6, dtype=np.int16).reshape(4, 5, 6)


@pytest.fixture
def envi(tmp_path, values):
    """Write an ENVI pair by hand and return its header. A field of None is left out."""

    def envi(array=values, data="x.img", header="x.hdr", **fields):
        fields = {
            "samples": array.shape[2],
            "lines": array.shape[1],
            "bands": array.shape[0],
            "header_offset": 0,
            "file_type": "ENVI Standard",
            "data_type": _CODES[array.dtype.str[1:]],
            "interleave": "bsq",
            "byte_order": int(array.dtype.byteorder == ">"),
        } | fields
        stored = array.transpose(_AXES.get(fields["interleave"], (0, 1, 2)))
        if data:
            (tmp_path / data).write_bytes(
                b"\xab" * (fields["header_offset"] or 0) + stored.tobytes()
            )
        lines = [
            f"{key.replace('_', ' ')} = "
            + ("{" + ", ".join(map(str, value)) + "}" if isinstance(value, list) else str(value))
            for key, value in fields.items()
            if value is not None
        ]
        (tmp_path / header).write_text("\n".join(["ENVI", *lines, ""]), encoding="utf-8")
        return tmp_path / header

    return envi
