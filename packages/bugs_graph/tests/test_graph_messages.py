"""Snapshots of errors and warnings. Set UPDATE_SNAPSHOTS=1 to rewrite them, and read the difference."""

import json
import os
from pathlib import Path

import pytest
from bugs_graph import BugsError

SNAPSHOTS = Path(__file__).with_name("messages.txt")
# A case is a title, a model, a line of JSON with the options of `compiled`, a rule, and what is said.
CASES = {block.split("\n")[0]: block.split("\n", 1)[1] for block in SNAPSHOTS.read_text().split("== ")[1:]}


@pytest.mark.parametrize("title", CASES)
def test_message(compiled, title):
    given, expected = CASES[title].split("--\n")
    text, options = given.rstrip().rsplit("\n", 1)
    try:
        model = compiled(text, **json.loads(options))
        model.start()
        said = "\n".join(model.model.notices) or "(nothing)"
    except BugsError as error:
        said = str(error)
    if os.environ.get("UPDATE_SNAPSHOTS"):
        CASES[title] = f"{given}--\n{said}\n\n"
        SNAPSHOTS.write_text("".join(f"== {name}\n{block}" for name, block in CASES.items()))
    else:
        assert said == expected.rstrip()
