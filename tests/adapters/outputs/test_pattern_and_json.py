import pytest

from adapters.adapter import RunFailed
from adapters.outputs import Missing

NOISE = "Solving for p, residual 1e-3\n" * 12
ANY, NARROW = r"Cm\s*=\s*(\S+)", r"Cm = ([-\d.]+)"


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        (f"Cm = 1\n{NOISE}Cm = 2\n{NOISE}", ANY, 2),
        (f"Cm = NaN\n{NOISE}Cm = 2\n", NARROW, 2),
        ("Cm = 1.5D-03, Cl = 1\n", ANY, 1.5e-3),
        ("Cm = 1.5D-03\n", NARROW, 1.5e-3),
        ("Cm = 1.5D-03\n", r"Cm = ([-+\d.eE]+)", 1.5e-3),
        ("Cm = 1.5e+03\n", r"Cm = ([-\d.e]+)", 1.5e3),
        ("Cm = 1.234-105\n", r"Cm = ([\d.]+)", 1.234e-105),
        ("Cm = 12.5\n", r"Cm = (\d+)", 12.5),
        ("Cm = 2\r\nend\r\n", r"^Cm = (.*)$", 2),
        (b"\xff\xe0 Cm = 2\n", ANY, 2),
        ("α = 2\n", r"α = (\S+)", 2),
        ("Cm = 2", ANY, 2),
        ("Cm = 2\nprompt> ", ANY, 2),
        ("Cm = 2\ndCm = nan\n", r"\b" + NARROW, 2),
        ("grid 4: Cm = 2\ngrid 3: Cm = nan\n", r"grid 4: Cm = (\S+)", 2),
        ("g4 Cm = 2\ng3 Cm = nan\n", r"g[4] Cm = (\S+)", 2),
        (f"{NOISE}Total\n{NOISE}Cm 2\n", r"Total\n(?:.*\n)*?Cm (\S+)", 2),
        ("a 1 b 2\n", r"a (\S+) b (\S+)", [1, 2]),
        ("done 7.5\n", r"\d+\.\d+", 7.5),
    ],
)
def test_the_last_match(read, text, pattern, value):
    assert read(text, pattern=pattern) == value


@pytest.mark.parametrize("pattern", [ANY, NARROW])
@pytest.mark.parametrize(
    "last",
    ["Cm = NaN\n", "Cm = -inf\n", "Cm = ******\n", "Cm = 0.1", "Cm = ", "Cm = -", "Cm = 1e-"],
)
def test_an_earlier_value_never_stands_in_for_a_bad_last_one(read, pattern, last):
    with pytest.raises(RunFailed, match=r"^f, line 14: "):
        read(f"Cm = 1\n{NOISE}{last}", pattern=pattern)


def test_a_later_failure_is_seen_whatever_its_iteration(read):
    with pytest.raises(RunFailed, match="line 2: 'NaN'"):
        read("step 9 Cm 1.5\nstep 10 Cm NaN\n", pattern=r"step \d+ Cm ([\d.]+)")


@pytest.mark.parametrize("text", ["Cm 12.5\n", "Cm -2.5\n"])
def test_the_end_of_a_number_is_not_the_number(read, text):
    with pytest.raises(RunFailed, match="only the end of a number"):
        read(text, pattern=r"Cm.*(\d+\.\d+)")


def test_no_match(read):
    with pytest.raises(Missing, match=r"^f: nothing matches"):
        read(NOISE, pattern=ANY)


def test_a_vector_in_one_group(read):
    assert read("g = (1 2D0 -3)\n", pattern="g = (.*)", vector=True) == [1, 2, -3]


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ('{"a": {"b": [1, {"c": 2}]}}', "a.b[-1].c", 2),
        ('{"a.b": 2}', "a.b", 2),
        ('\ufeff{"a": "1.5D-03", "b": NaN}', "a", 1.5e-3),
        ('{"h": [[1, 2], [3, 4]]}', "h", [1, 2, 3, 4]),
    ],
)
def test_json(read, text, key, value):
    assert read(text, key=key) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"a": NaN}', "not a finite"),
        ('{"a": [1, 1e999]}', "not a finite"),
        ('{"a": null}', "null is not a number"),
        ('{"b": 1}', "no 'a'.*it has b"),
        ('{\n"a": 1.2', "line 2: it is cut off"),
        pytest.param("[" * 5000, "nested", id="deep"),
    ],
)
def test_bad_json(read, text, cause):
    with pytest.raises(RunFailed, match=f"^f.*{cause}"):
        read(text, key="a")
