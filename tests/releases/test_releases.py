"""Programs, model files and pickles of every release keep working. Each folder here was recorded from a release."""

import json
from pathlib import Path

import pytest
from releases.observe import PARTS

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/observed.json"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_what_a_release_showed_still_holds(release, part, monkeypatch):
    monkeypatch.chdir(release)
    then, now = json.loads(Path("observed.json").read_text("utf-8"))[part.__name__], dict(part())
    # Two results that each meet the default tolerance differ by at most twice that.
    is_exact = part.__name__ == "signatures"
    expected = {fact: value if is_exact else pytest.approx(value, 2e-6, 2e-10) for fact, value in then.items()}
    assert then
    assert {fact: now.get(fact) for fact in then if now.get(fact) != expected[fact]} == {}
