import csv
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_hsi as hsi

NM = [400.5, 500, 600, 1700, 2100]
NAMES = ["Grüne Wiese", "Roof, red", "Grüne Wiese"]
SPECTRA = [
    [0.11, 0.12, 0.13, 0.14, 0.2],
    [1200.5, 1300.25, 987, 0.35, 0.3],
    [0.2, 0.25, 0.2, 0.5, 0.4],
]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", name="x.txt"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return hsi.open_library(tmp_path / name)

    return read


def table(in_rows, separator=",", number=str, **options):
    rows = [["Wavelength (nm)", *map(number, NM)]]
    rows += [[name, *map(number, row)] for name, row in zip(NAMES, SPECTRA, strict=True)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, **({"lineterminator": "\n"} | options))
    writer.writerows(rows if in_rows else zip(*rows, strict=True))
    return text.getvalue()


def comma(value):
    return str(value).replace(".", ",")


FORMS = {
    "clean": table,
    "semicolons": lambda rows: table(rows, ";", comma),
    "tabs": lambda rows: table(rows, "\t", comma),
    "bars": lambda rows: table(rows, "|"),
    "spaces": lambda rows: table(rows, " "),
    "quoted decimal commas": lambda rows: table(rows, ",", comma, quoting=csv.QUOTE_ALL),
    "thousands": lambda rows: table(rows, ",", "{:,}".format),
    "german thousands": lambda rows: table(rows, ";", lambda v: comma(f"{v:_}").replace("_", ".")),
    "exponents": lambda rows: table(rows, ",", "{:.6E}".format),
    "crlf": lambda rows: table(rows, lineterminator="\r\n"),
    "cr": lambda rows: table(rows, lineterminator="\r"),
    "padded": lambda rows: table(rows, lineterminator=",,\n,,,\n"),
    "titles": lambda rows: "Field trip 2024\nGain,500\n# 3 spectra\n\n" + table(rows),
    "declared separator": lambda rows: "sep=;\n" + table(rows, ";"),
    "upper case": lambda rows: table(rows).replace("Wavelength (nm)", "WAVELENGTH [NM]"),
}


@pytest.mark.parametrize("in_rows", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_tables_in_other_forms_read_as_the_clean_one(read, heard, form, in_rows):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"):
        assert not heard
        library = read(FORMS[form](in_rows), encoding)
        assert library.names == NAMES
        assert_array_equal(library.wavelengths, NM)
        assert_array_equal(library.spectra, SPECTRA)
    assert "Western European" in heard[0]
    assert library.colors[0] == library.colors[2] != library.colors[1]


@pytest.mark.parametrize(
    "text",
    [
        "id,site,class,400,500,600,note\n1,A,a,0.1,0.3,0.2,dry\n2,B,b,0.6,0.5,0.4,\n",
        "name,X400,X500,X600\na,0.1,0.3,0.2\nb,0.6,0.5,0.4\n",
        "Name\t0.4 µm\t0.5 µm\t0.6 µm\na\t10%\t30%\t20%\nb\t60%\t50%\t40%\n",
        '"400" "500" "600"\n"a" 0.1 0.3 0.2\n"b" 0.6 0.5 0.4\n',
        ",wavelength,a,b\n0,400,0.1,0.6\n1,500,0.3,0.5\n2,600,0.2,0.4\n",
        "Band,Wavelength,FWHM,a,b\n1,400,9,0.1,0.6\n2,500,9,0.3,0.5\n3,600,9,0.2,0.4\n",
        '"wl" "a" "b"\n"1" 400 0.1 0.6\n"2" 500 0.3 0.5\n"3" 600 0.2 0.4\n',
        "a,b,wl\n0.1,0.6,400\n0.3,0.5,500\n0.2,0.4,600\n",
        "Wavelength,a,b\nµm,%,%\n0.4,10,60\n0.5,30,50\n0.6,20,40\n",
        "# wavelength (nm) a b\n400 0.1 0.6\n500 0.3 0.5\n600 0.2 0.4\n",
        "wavelength a b\n400 0,1 0,6\n500 0,3 0,5\n600 0,2 0,4\n",
        "nm,a,nm,b,remark\n400,0.1,400,0.6,noisy\n500,0.3,500,0.5,\n600,0.2,600,0.4,\n",
        "ENVI ASCII Plot File [Mon Jun 07 11:45:37 2021]\nColumn 1: Wavelength\n"
        "Column 2: a~~1\nColumn 3: b~~2\n  0.4  0.1  0.6\n  0.5  0.3  0.5\n  0.6  0.2  0.4\n",
    ],
)
def test_layouts(read, text):
    library = read(text)
    assert library.names == ["a", "b"]
    assert_array_equal(library.wavelengths, [400, 500, 600])
    assert_allclose(library.spectra, [[0.1, 0.3, 0.2], [0.6, 0.5, 0.4]])


def test_a_rising_spectrum_is_not_taken_for_the_wavelengths(read):
    library = read("0.41 644 461\n0.42 687 944\n0.43 694 1436\n")
    assert_array_equal(library.wavelengths, [410, 420, 430])
    library = read("soil,grass\n0.31,0.1\n0.35,0.3\n0.5,0.2\n0.52,0.6\n")
    assert (library.names, library.wavelengths) == (["soil", "grass"], None)


def test_numbers_as_names(read):
    library = read("Wavelength,101,102,103\n400,0.1,0.2,0.3\n500,0.4,0.5,0.6\n")
    assert (library.names, library.wavelengths.tolist()) == (["101", "102", "103"], [400, 500])


def test_ecostress(read):
    library = read(
        "Name: Quartz, coarse\nType: Mineral\nX Units: Wavelength (micrometers)\n"
        "Y Units:Reflectance (percent)\nNumber of X Values: 3\n\n"
        " 2.5\t 8.0\n 1.5\t 9.0\n 0.4\t 12\n"
    )
    assert (library.names, library.wavelengths.tolist()) == (["Quartz, coarse"], [2500, 1500, 400])
    assert_allclose(library.spectra, [[0.08, 0.09, 0.12]])


def test_missing_values(read):
    library = read("nm,a,b\n400,,NA\n500,-1.23e+34,0.5\n600,0.2,\n")
    assert_array_equal(library.spectra, [[np.nan, np.nan, 0.2], [np.nan, 0.5, np.nan]])


def test_wavenumbers_and_tables_without_wavelengths(read, heard):
    library = read("Wavenumber (cm-1),a\n4000,0.1\n3000,0.2\n")
    assert (library.wavelengths, library.axis.label) == (None, "Wavenumber (cm-1)")
    library = read("splib07a Record=1: Acmite\n-1.23e+34\n0.2\n0.1\n")
    assert_array_equal(library.spectra, [[np.nan, 0.2, 0.1]])
    library = read("a,0.3,0.1,0.2\nb,0.5,0.6,0.4\n")
    assert (library.names, library.spectra.shape) == (["a", "b"], (2, 3))
    assert all("No wavelengths" in message for message in heard)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nm,a\nn/a,0.1\n500,0.2\n600,0.3\n", "such as line 2"),
        ("nm,a\n500,0.2\n600,0.3\nTotal,0.5\n", "such as line 4"),
        ("nm,a,b\n500,0.2,\n600,0.3,\n", "'b' is empty"),
        ("nm,ca. 400,500,600\na,0.1,0.2,0.3\n", "Column 2 has no wavelength"),
        ("nm,500,600\na,0.2,0.3\nTotal,0.2,0.3\n", "'Total', was left out"),
    ],
)
def test_what_is_left_out_is_reported(read, heard, text, message):
    assert read(text).spectra.tolist() == [[0.2, 0.3]]
    assert message in heard[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nm,a\n400,0.1\n500,O.2\n600,0.3\n", "Line 3 holds 'O.2'"),
        ("nm,a\n400,0.1\n,0.2\n600,0.3\n", "Line 3 has no wavelength"),
        ("nm a b\n400 0.1 0.2\n500 0.2\n600 0.3 0.4\n", "Line 3 has 2 cells"),
        ("nm,a,b\n400,0,1,0,2\n500,0,2,0,3\n", "names 3 columns"),
        ("nm,a\n400,0,1\n500,0,2\n", "names 2 columns"),
        ("name,400,500\na,0,1,0,2\n", "more cells"),
        ("nm,a,nm,b\n400,0.1,410,0.2\n500,0.2,510,0.3\n", "other wavelengths"),
        ("name,class\na,b\n", "no numbers"),
        ("nm,a\n400,-1.23e34\n500,-1.23e34\n", "no values"),
    ],
)
def test_faulty_tables_are_refused_with_the_cause(read, text, cause):
    with pytest.raises(hsi.HsiError, match=rf"^x\.txt: .*{cause}"):
        read(text)


def test_a_vast_text_is_refused_unread(tmp_path):
    for name, opener in (("x.csv", hsi.open_library), ("x.hdr", hsi.open_cube)):
        with (tmp_path / name).open("wb") as file:
            file.truncate(2**28)
        with pytest.raises(hsi.HsiError, match="limit"):
            opener(tmp_path / name)
