from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.plan import InputFile, Plan, Step
from orchestrator.campaign.key import digest, inputs_of

DESIGN = {"x": 0.1, "y": 0.2}


def keys(lab):
    return [level.case(DESIGN).key for level in lab.campaign().levels]


def test_user_campaign_folder_pool_and_time_limit_are_not_in_the_key(make_lab):
    other = make_lab("autre dossier é").edit('"lab"', '"other"').edit('"fine"', '"G1"')
    other.edit("workers = 1", "workers = 3\ncores = 2").add("solver", 'timeout = "1h"')
    other.edit("upper = 1, start", "upper = 4, start").edit('column = "g"', 'column = "h"')
    assert keys(other) == keys(make_lab())


def test_editing_one_level_leaves_the_other_cached(lab):
    coarse, fine = keys(lab)
    new_coarse, new_fine = keys(lab.edit("cells = 100", "cells = 200"))
    assert new_coarse == coarse
    assert new_fine != fine


@pytest.mark.parametrize(
    "change",
    [
        lambda lab: (lab.folder / "case" / "solve.sh").write_text("#!/bin/sh\n"),
        lambda lab: (lab.folder / "case" / "mesh").write_text("1"),
        lambda lab: (lab.folder / "library.so").write_text("2"),
        lambda lab: lab.edit("env = {", 'env = { A = "1",'),
        lambda lab: lab.add("solver", 'stdin = "go"'),
        lambda lab: lab.add("solver", 'version = "2"'),
        lambda lab: lab.add("fine", 'warm_start = "coarse"'),
    ],
)
def test_whatever_the_solver_is_given_is_in_the_key(lab, change):
    (lab.folder / "library.so").write_text("1")
    before = keys(lab.add("solver", 'track = ["library.so"]\nrestart = ["out.dat"]'))
    change(lab)
    assert keys(lab)[1] != before[1]


words = st.text('a b"\\,[]é1', max_size=3)
steps = st.builds(
    Step, st.lists(words, max_size=3).map(tuple), st.none() | words, stdout=words, cwd=words
)
plans = st.builds(
    Plan,
    st.dictionaries(words, st.builds(InputFile.of, words, executable=st.booleans()), max_size=2),
    st.lists(steps, max_size=2).map(tuple),
    st.dictionaries(words, st.none() | words, max_size=2),
    unlimited_stack=st.booleans(),
)


@settings(derandomize=True, deadline=None, database=None)
@given(plans, plans, st.sampled_from(["files", "steps", "env", "unlimited_stack"]))
def test_plans_share_a_key_exactly_when_they_are_equal(plan, donor, part):
    other = replace(plan, **{part: getattr(donor, part)})
    other = replace(other, files=dict(reversed(other.files.items())))
    assert (digest(inputs_of(plan, {})) == digest(inputs_of(other, {}))) == (plan == other)
