import csv
import io
import json

from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.tables import read_designs, write_csv

FINITE = st.floats(allow_nan=False, allow_infinity=False)
NAMES = st.sampled_from(
    ["x", "X", "level", "Status", "reason", "design.x", "outputs.x", "=1+1", "#n", "a, b", "é"]
)


def row(design, outputs, **more):
    plain = {"level": "fine", "status": "ok", "reason": None, "reused": False}
    return {"design": design, "outputs": outputs} | plain | more


def written(rows):
    stream = io.StringIO()
    write_csv(rows, stream)
    return stream.getvalue()


def test_columns_and_digits():
    rows = [
        row({"a": -0.1, "x": [1.0, 2.0]}, {}, status="failed", reason="it\ndiverged, twice"),
        row({"a": 1 / 3, "x": [3.0, 4.0]}, {"a": 1e-300, "level": 2.0}, reused=True),
    ]
    assert written(rows) == (
        "a,x[0],x[1],level,status,outputs.a,outputs.level,reason,reused\n"
        '-0.1,1.0,2.0,fine,failed,,,"it diverged, twice",false\n'
        "0.3333333333333333,3.0,4.0,fine,ok,1e-300,2.0,,true\n"
    )


def test_no_text_becomes_a_formula():
    text = written([row({"=a": 1.0}, {"@b": 2.0}, level="+c", reason="\t-d;=e")])
    assert list(csv.reader(io.StringIO(text))) == [
        ["'=a", "level", "status", "'@b", "reason", "reused"],
        ["1.0", "'+c", "ok", "2.0", "' -d;'=e", "false"],
    ]


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    design=st.dictionaries(NAMES, FINITE, min_size=1, max_size=4),
    outputs=st.dictionaries(NAMES, FINITE, max_size=4),
    level=st.sampled_from(["G1", "-1", "'=x", "a;b", '"q"']),
    reason=st.text(max_size=20),
    write=st.sampled_from([written, json.dumps]),
)
def test_an_export_reads_back(tmp_path_factory, design, outputs, level, reason, write):
    rows = [row(design, outputs, level=level), row(design, {}, status="failed", reason=reason)]
    path = tmp_path_factory.getbasetemp() / "export"
    path.write_text(write(rows), encoding="utf-8")
    back = read_designs(path, {name: (value, value) for name, value in design.items()}, outputs)
    assert [(r.design, r.outputs, r.level, r.status) for r in back] == [
        (r["design"], r["outputs"], r["level"], r["status"]) for r in rows
    ]
