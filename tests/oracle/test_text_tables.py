import gzip
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import entries

import pushasep as pa
from pushasep import State
from pushasep.oracle.read.numbers import printed

PLAIN = "x1,x2,s1,s2,probability\n-1,3,1,2,0.25\n0,1,2,1,1.5e-07\n"
EXPECTED = {State((-1, 3), (1, 2)): 0.25, State((0, 1), (2, 1)): 1.5e-7}
TITLED = "Résultats à t = 1\n\n# größer\n" + PLAIN


@pytest.fixture
def read(tmp_path):
    def reader(content, word=(1, 2)):
        path = tmp_path / "theirs.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return entries(path, word)

    return reader


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(
            TITLED.encode(code)
            for code in (
                "utf-8-sig",
                "utf-16",
                "utf-16-le",
                "utf-16-be",
                "utf-32",
                "cp1252",
                "mac_roman",
            )
        ),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", " ", "   ", " , ", "|")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n,,,,\n", "  # x\n")),
        PLAIN.rstrip(),
        PLAIN.upper(),
        PLAIN + PLAIN,
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        PLAIN.replace("-1", "\u22121"),
        PLAIN.replace("e-07", "D-07"),
        PLAIN.replace("e-07", "*^-7"),
        PLAIN.replace("e-07", "`16.*^-7"),
        PLAIN.replace("0.25", "1/4"),
        gzip.compress(TITLED.encode("utf-16"), mtime=0),
        "# x1 x2 s1 s2 probability\n-1.0,3.0,1.0,2.0,0.25\n0.0,1e0,2.0,1.0,1.5e-7\n",
        "# x1 and x2\n# x1,x2,species,probability\n# x2 > x1\n-1 3 12 .25\n0 1 21 1.5e-7\n",
        ',Prob,note,Species,X_2,X_1\n0,"0,25","a, ""b""\nc","{1, 2}",3,-1\n1,1.5e-7,,2-1,1,0\n',
        '"x1" "x2" "species" "probability"\n3 -1 "2 1" 0.25\n0 1 "2 1" 1.5e-7\n',
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == EXPECTED


def test_what_numpy_writes(tmp_path):
    path = tmp_path / "samples.txt.gz"
    np.savetxt(path, [[0, 1, 21], [0, 1, 21], [-4, 2, 12]], header="x1 x2 species")
    assert entries(path, (1, 2)) == {
        State((0, 1), (2, 1)): 2,
        State((-4, 2), (1, 2)): 1,
    }


def test_counts_add_up_and_one_species_needs_no_column(read):
    assert read("x1,x2,count\n0,1,5\n0,1,5\n0,1,2.0\n", (7, 7)) == {State((0, 1), (7, 7)): 12}


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("", 1, "no header"),
        ("0,1,1,2\n", 1, "no header names the"),
        ("x1,x2,s1,s2\n", 1, "no rows"),
        ("0,1,1,2\nx1,x2,s1,s2\n0,1,1,2\n", 1, "looks like data"),
        ("x1,x2,x3,species\n0,1,2,123\n", 1, "needs x1, x2"),
        ("x1,x2,s1,s2,s2\n0,1,1,2,2\n", 1, "column s2 twice"),
        ("x1,x2,probability\n0,1,0.5\n", 1, "several species"),
        ("x1,x2,species,weight\n0,1,12,0.5\n0,2,12,0.5\n", 1, "may be a weight"),
        ("x1,x2,species\n0,1,12\n\n0,1\n", 4, "2 cells"),
        ("x1,x2,species\n0,1.5,12\n", 2, "column x2: '1.5' is not a whole number"),
        ("x1,x2,species\n0,1,12\n#DIV/0!,1,12\n", 3, "'#DIV/0!' is not a number"),
        ("x1,x2,species\n0,,12\n", 2, "column x2: the cell is empty"),
        ("x1,x2,species\n1,1,12\n", 2, "two particles on site 1"),
        ("x1,x2,species\n0,1,123\n", 2, "not 2 labels"),
        ("x1,x2,species\n0,1,10\n", 2, "label = 0"),
        ("x1,x2,species\n0,1e99,12\n", 2, "too large"),
        ("x1,x2,species\n0,1,12\nx2,x1,species\n", 3, "another order"),
        ("x1;x2;species;count\n0;1;12;1,000\n", 2, "thousands separator"),
        ("x1,x2,species,count\n0,1,12,-3\n", 2, "negative"),
        ('x1,x2,species,note\n0,1,12,"open\n0,1,12,\n', 2, "never closes"),
        ("x1,x2,species,probability\n0,1,12,0,25\n", 2, "decimal commas"),
        ("x1,x2,species,probability\n0,1,12,0.2\n0,1,12,0.3\n", 3, "listed again"),
        ("x1,x2,species,probability\n0,1,12,high\n", 2, "'high' is not a number"),
        pytest.param(
            "x1,x2,species\n0,1,12\n" + "9" * 3_000_000, 3, "over 2,097,152 characters", id="long"
        ),
        pytest.param(
            "x1,x2,species\n" + "0,1,12\n" * 300_000 + "a,1,12\n", 300_002, "'a'", id="late"
        ),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], 1, "cut short"),
        (b"PK\x03\x04" + bytes(99), 1, "workbook"),
    ],
)
def test_broken_files_name_the_line_and_the_cause(read, content, line, cause):
    with pytest.raises(pa.InputError, match=rf"theirs\.csv, line {line}: .*{re.escape(cause)}"):
        read(content)


@given(st.floats(1e-200, 1), st.integers(1, 15), st.sampled_from("efg"))
def test_a_printed_value_is_within_its_slack(value, digits, style):
    cell = printed(f"{value:.{digits}{style}}")
    assert abs(cell.value - value) <= cell.slack + 2e-16 * value


def test_fortrans_three_digit_exponents():
    assert printed("0.15-106")[:2] == (1.5e-107, pytest.approx(5e-109, rel=1e-12, abs=0))


def test_files_are_streamed(read):
    content = b"x1,x2,species\n" + b"0,1,12\n-1,5,21\n" * 1_500_000
    tracemalloc.start()
    counts = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(counts.values()) == [1_500_000] * 2
    assert peak < 60e6  # the lines alone would take 190 MB, and their numbers 96 MB
