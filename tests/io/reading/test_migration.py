import pytest

from lcglm_core import load_study, save_study
from lcglm_core.io.study_file import open_study, study_toml

FILES = {
    "links.csv": "link,from_node,to_node,cost\na,1,2,1\n",
    "counts.csv": "link,count\na,100\n",
}
BODY = """
[data]
links = "links.csv"
counts = "counts.csv"
[scenarios.plain]
[scenarios.wide]
level = 0.99
"""


def opened(head):
    beside = {name: text.encode() for name, text in FILES.items()}
    return open_study("study.toml", (head + BODY).encode(), beside)


def route_choices(study):
    return [model.route_choice for model in (study.model, *study.scenarios.values())]


def test_format_1_keeps_fixed_routes_in_the_model_and_every_scenario():
    study = opened("format = 1")
    assert route_choices(study) == ["fixed"] * 3
    assert study_toml(study).startswith("format = 2\n")
    again = open_study("saved.lcglm", save_study(study))
    assert (again.model, again.scenarios) == (study.model, study.scenarios)


@pytest.mark.parametrize("head", ["", "format = 2"])
def test_format_2_takes_the_new_defaults(head):
    assert route_choices(opened(head)) == [None] * 3


def test_a_setting_that_is_written_stands():
    assert opened('format = 1\nmodel.route_choice = "equilibrium"').model.route_choice == "equilibrium"


def test_a_study_saved_in_format_1_is_migrated(request):
    study = load_study(request.path.parent / "saved" / "network.lcglm")
    assert set(route_choices(study)) == {"fixed"}
