import pytest

from lcglm_core.core.sources import Source
from lcglm_core.io.assembly import build_study

ROUTES = "origin,destination,links\nA,B,101\nB,C,102\n"


@pytest.fixture(scope="session")
def counted():
    """A study from the text of a count file and its options, on two routed links or on `network`'s files."""

    def build(text, network=None, model=None, name="counts.csv", **options):
        options = {key.replace("columns_", "columns."): value for key, value in options.items()}
        files = [
            Source(role, f"{role}.csv", file.encode())
            for role, file in (network or {"routes": ROUTES}).items()
        ]
        return build_study([*files, Source("counts", name, text.encode(), options)], model=model)

    return build


@pytest.fixture(scope="session")
def rows():
    """Some columns of a study's counts, sorted."""
    return lambda study, columns="link count": sorted(
        map(tuple, study.data.counts[columns.split()].to_numpy())
    )


@pytest.fixture(scope="session")
def said():
    return lambda study, level="warning": " ".join(f.message for f in study.findings if f.level == level)
