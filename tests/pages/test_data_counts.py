"""Agencies' counts on the Data page: one question, the picks, and the map of sites."""

import pytest

from lcglm_core.core.messages import Doubt
from pages.components.data.wording import plain
from pages.components.shared import state

ROUTES = "origin,destination,links\nA,B,101\nB,C,102\n"
LINKS = "link,from_node,to_node,directed\n1,a,b,0\n2,b,c,0\n3,b,e,0\n"
NODES = "node,x,y,zone\na,0,0,A\nb,400,0,\nc,800,0,C\ne,400,400,E\n"


def drop(app, **files):
    given = [(f"{name}.csv", text.encode(), "text/plain") for name, text in files.items()]
    assert not app.file_uploader[0].set_value(given).run().exception
    return app


def counts(app, columns):
    return sorted(map(tuple, app.session_state[state.STUDY].data.counts[columns.split()].to_numpy()))


def one(widgets, label):
    (found,) = (widget for widget in widgets if widget.label == label)
    return found


def test_a_question_shows_the_first_rows_and_one_control(open_page, words):
    app = drop(open_page("Data"), routes=ROUTES, counts="link,count_id,cars,trucks\n101,9001,400,30\n")
    assert app.dataframe[0].value.iloc[0].tolist() == ["101", "9001", "400", "30"]
    assert [box.label for box in (*app.multiselect, *app.selectbox)] == ["Your answer", "Use as"]
    assert "`" not in words(app) and "columns." not in words(app)
    app.button(key="answer_several").click().run()
    assert counts(app, "link count") == [("101", 430)]


def test_files_named_after_their_links_take_one_answer(open_page):
    text = "5 Minutes,Flow (Veh/5 Minutes)\n03/18/2025 8:00,40\n03/18/2025 8:05,44\n"
    app = drop(open_page("Data"), routes=ROUTES, **{"101": text, "102": text})
    app.selectbox(key="answer").select("{name}").run()
    assert counts(app, "link count") == [("101", 40), ("101", 44), ("102", 40), ("102", 44)]


def test_days_hours_and_classes_are_picked_and_a_bad_pick_can_be_changed(open_page):
    rows = (f"101,2025-03-{day},{hour},{day},{hour}\n" for day in (17, 18, 19) for hour in (7, 8, 9))
    app = drop(open_page("Data"), routes=ROUTES, counts="link,date,hour,Cars,HGV\n" + "".join(rows))
    one(app.multiselect, "Add up to these hours").select("16:00-18:00")
    app.button(key="apply_picks").click().run()
    assert "run from 07" in app.error[0].value
    one(app.multiselect, "Add up to these hours").set_value(["07:00-09:00"])
    one(app.multiselect, "Except on").select("2025-03-17")
    one(app.toggle, "Average the dates").set_value(True)
    one(app.toggle, "Estimate each class").set_value(True)
    app.button(key="apply_picks").click().run()
    assert counts(app, "class count hours") == [("Cars", 37, 2), ("HGV", 15, 2)]


def test_a_site_is_corrected_and_the_choice_outlives_a_corrected_file(open_page, drawn):
    text = "site,x,y,direction,count\nsure,100,3,E,5\ncorner,401,0,E,9\n"
    app = drop(open_page("Data"), links=LINKS, nodes=NODES, counts=text)
    layers = {layer["id"]: layer["data"] for layer in drawn(app, "site_map")["layers"]}
    assert [point["node"] for point in layers["points"]] == ["sure E", "corner E"]
    app.selectbox(key="site_shown").select("corner E").run()
    app.selectbox(key="site_link").select("2").run()
    assert counts(app, "link count") == [("1", 5), ("2", 9)]
    drop(app, counts=text.replace(",9", ",8"))
    assert counts(app, "link count") == [("1", 5), ("2", 8)]
    app.button(key="site_out").click().run()
    assert counts(app, "link count") == [("1", 5)]


def test_the_job_picked_on_start_holds_for_one_study(open_page):
    app = drop(open_page("Data", **{state.JOB: "line"}), route_12="zone,origins,destinations\nA,5,0\nB,0,5\n")
    study = app.session_state[state.STUDY]
    assert (study.name, study.model.pairs) == ("route 12", "onward") and state.JOB not in app.session_state


def test_a_lines_survey_is_its_seed(open_page, words):
    stops = "Stop,Boardings,Alightings\nA,5,0\nB,2,3\nC,0,4\n"
    app = drop(open_page("Data"), stops=stops, survey="origin,destination,trips\nA,B,1\nA,C,1\nB,C,1\n")
    assert [source.role for source in app.session_state[state.STUDY].sources] == ["margins", "seed"]
    assert "3 stops, with 7 passengers" in words(app)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            'It looks odd. If not, set crs = "plane".',
            "It looks odd. If not, change that under “How it was read”.",
        ),
        (
            'Lost. Set its `crs`, such as "EPSG:27700". Or not.',
            "Lost. Change that under “How it was read”. Or not.",
        ),
        ('Mend them. In a study file, columns.link = "" uses the nodes.', "Mend them."),
        ("It needs zone totals (`margins`), or `counts`.", "It needs zone totals, or counts."),
    ],
)
def test_study_keys_are_not_shown(message, shown):
    assert plain(message) == shown == plain(Doubt(message)).lead
