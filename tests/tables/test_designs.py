import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.errors import InputError
from orchestrator.tables import designs, read_designs, sheet

VARIABLES = {"camber": (-1.0, 1.0), "höhe": (0.0, 5000.0)}
CLEAN = "camber,höhe\n0.04,1500.5\n-0.25,2\n"
DESIGNS = [{"camber": 0.04, "höhe": 1500.5}, {"camber": -0.25, "höhe": 2.0}]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "designs.csv"

    def read(content, variables=VARIABLES, outputs=()):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_designs(path, variables, outputs)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.encode("cp1252"),
        CLEAN.encode() + "# café".encode("cp1252"),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("ö", "o\u0308").replace("-", "\u2212"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Sweep of camber and höhe\nMonday, 2024\n\n# by hand\n" + CLEAN,
        "# camber höhe\n4e-2 1500.5\n# 0.5 7\n-0.25\t2\n",
        'camber,höhe\n# camber and höhe are in "m\n,\n0.04,1500.5\n\n , \n-0.25,2',
        '  "CAMBER"  , Höhe \n 0.04 , 1500.5 \n-.25,+2.\n',
        'note,höhe,camber\n"one,\n# two",1500.5,0.04\n,2,-0.25\n',
        ",camber,höhe\n0,0.04,1500.5\n1,-0.25,2\n",
        "#,camber,höhe\n1,0.04,1500.5\n2,-0.25,2\n",
        "camber,höhe\n4.0D-02,1.5005d3\n-2.5-001,0.2E+01\n",
        'camber,höhe\n0.04,"1,500.5"\n-0.25,2\n',
        "camber;höhe\n0,04;1.500,5\n-0,25;2\n",
        "camber,höhe\n0.04,1500.5\ncamber,höhe\n-0.25,2\n",
        json.dumps([{"design": design, "outputs": None} for design in DESIGNS]),
    ],
)
def test_a_table_as_people_save_it_reads_like_the_clean_one(read, content):
    assert [row.design for row in read(content)] == DESIGNS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("camber,höhe\n\n", "no designs"),
        ("0.1,2\n", "no row is a header"),
        ("title\ncamber,hohe\n0.1,2\n", "row 2: the header has no column 'höhe'.*'hohe'"),
        ("camber,höhe,camber\n0.1,2,0.2\n", "columns 1 and 3 are both 'camber'"),
        ("camber,höhe\n0.1,2\n\n0.1,\n", "row 4, column 'höhe': the cell is empty"),
        ("camber,höhe\n0.1\n", "row 2, column 'höhe': the cell is empty"),
        ("camber,höhe\n1.5,2\n", "row 2, column 'camber': 1.5 is outside the bounds, -1.0 to 1.0"),
        ("camber,höhe\n0.1,2\n#N/A,2\n", "row 3, column 'camber': '#N/A' is not"),
        ("camber,höhe\nx,y\ncamber,höhe\n0.1,2\n", "row 2, column 'camber'"),
        *(
            (f"camber,höhe\n0.1,{cell}\n", "row 2, column 'höhe': .* is not a finite number")
            for cell in ("nan", "inf", "1e999", "4%", "1_0", "1-100", "10²", "*****", ".", "1 2")
        ),
        ("camber,höhe\n0,1,2,5\n", "row 2: it has 4 cells for 2 names; with decimal commas"),
        ("camber,höhe,,\n0,1,2,5\n", "row 2, column 3: the number 2 has no name"),
        ("id camber höhe\n0 1\n", "row 2: it has 2 cells for 3 names"),
        ("camber;höhe\n0,5;1.234\n", "row 2, column 'höhe': 1.234 could be 1.234 or 1234"),
        ('camber,höhe\n0,"1,234"\n', "could be 1.234 or 1234"),
        ('camber,höhe,note\n0,1,"open\n0,2,\n', "row 2: a quotation mark is never closed"),
        ("id,camber,höhe\na,0.1,2\nTotal,0.1,2\n", "row 3: 'Total' looks like a summary"),
        (b"PK\x03\x04rest", "workbook"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        ('[{"design": {"camber": 0}}]', "no column for the variable 'höhe'"),
        ('[{"design": {"camber": true, "höhe": 1}}]', "entry 1, column 'camber'"),
        ('[{"design": ', "line 1: it is not valid JSON"),
    ],
)
def test_what_cannot_be_read_surely_is_named(read, content, message):
    with pytest.raises(InputError, match=f"designs.csv: .*{message}"):
        read(content)


def test_one_column_may_have_decimal_commas_and_a_title_that_names_it(read):
    rows = read("Values of x\nx\n0,5\n1,250\n", {"x": (0.0, 2000.0)})
    assert [(row.line, row.design["x"]) for row in rows] == [(3, 0.5), (4, 1.25)]


def test_bounds_settle_what_a_lone_mark_means(read):
    assert read("x;y\n1.250;1.250\n", {"x": (0, 2), "y": (1000, 2000)})[0].design == {
        "x": 1.25,
        "y": 1250,
    }


def test_names_that_differ_in_case_keep_their_own_columns(read):
    variables = {"T": (0, 9), "t": (0, 9)}
    assert read("t,T\n1,2\n", variables)[0].design == {"T": 2, "t": 1}
    with pytest.raises(InputError, match="no column for the variable 't'"):
        read("T,u\n1,2\n", variables)


def test_a_vector_has_a_column_and_bounds_for_each_entry(read):
    variables = {"x": ([0.0, 5.0], [1.0, 6.0])}
    assert read("X[1],x[0]\n5.5,1\n", variables)[0].design == {"x": [1, 5.5]}
    with pytest.raises(InputError, match=r"column 'x\[1\]': 1 is outside"):
        read("x[0],x[1]\n1,1\n", variables)
    with pytest.raises(InputError, match=r"x ends at x\[1\]"):
        read("x[0],x[1],x[2]\n1,5,5\n", variables)


def test_old_results_need_outputs_unless_they_failed(read):
    header, variables = "x,Level,cd,g[0],g[1],status\n", {"x": (0, 9)}
    good, failed = read(header + "1,fine,0.5,3,4,OK\n2,,nan,,,Failed\n", variables, ["cd", "g"])
    assert (good.outputs, good.level, good.status) == ({"cd": 0.5, "g": [3, 4]}, "fine", "ok")
    assert (failed.outputs, failed.level, failed.status) == ({}, None, "failed")
    for row, message in [("1,,,3,4,", "'cd': the cell is empty"), ("1,,1,3,4,diverged", "neither")]:
        with pytest.raises(InputError, match=message):
            read(header + row, variables, ["cd", "g"])
    with pytest.raises(InputError, match="no column for the output 'cl'"):
        read("x,cd\n1,2\n", variables, ["cl"])


def test_limits_and_missing_files(read, monkeypatch, tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_designs(tmp_path / "absent.csv", VARIABLES)
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        read(CLEAN + "0,1\n" * (sheet.MAX_ROWS + sheet.MAX_TITLE_LINES))
    monkeypatch.setattr(designs, "MAX_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    values=st.lists(st.tuples(st.floats(-1, 1), st.floats(0, 5000)), min_size=1, max_size=4),
    dialect=st.sampled_from([",.", ";,", "\t.", " ."]),
    exponent=st.sampled_from("eEdD"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_every_digit_survives_every_dialect(read, values, dialect, exponent, encoding, newline):
    delimiter, mark = dialect
    cells = [[repr(v).replace(".", mark).replace("e", exponent) for v in row] for row in values]
    text = newline.join(delimiter.join(row) for row in [list(VARIABLES), *cells])
    assert [tuple(row.design.values()) for row in read(text.encode(encoding))] == values


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.binary(max_size=30) | st.text('0159.,;\t "\n#-e', max_size=30).map(str.encode))
def test_any_bytes_give_designs_in_bounds_or_a_message(read, body):
    try:
        rows = read("camber,höhe\n".encode() + body)
    except InputError as error:
        assert "designs.csv: " in str(error)
    else:
        assert rows
        assert all(-1 <= row.design["camber"] <= 1 and row.design["höhe"] >= 0 for row in rows)
