import re
from collections import Counter
from pathlib import Path

PAGES = Path(__file__).resolve().parents[2] / "pages"


def test_no_two_things_in_a_session_share_a_name():
    source = "\n".join(path.read_text(encoding="utf-8") for path in PAGES.rglob("*.py"))
    names = Counter(re.findall(r'\bkey\("(\w+)"', source))
    assert "fits" in names
    assert [name for name, uses in names.items() if uses > 1] == []
