import io
import zipfile

import h5py
import numpy as np
import pytest

from lcglm_core import estimate, save_study
from pages.components.shared import frame, state
from pages.components.start.jobs import JOBS

MARGINS = "zone,origins,destinations\nA,400,300\nB,250,450\nC,350,250\n"
COSTS = "zone,A,B,C\nA,3,12,18\nB,12,4,9\nC,18,9,3\n"
FOUR = "zone,origins,destinations\n1,10,40\n2,20,30\n3,30,20\n4,40,10\n"


def drop(app, **files):
    """Drop files, whose names are written with _ for the dot."""
    given = [
        (".".join(name.rsplit("_", 1)), text if isinstance(text, bytes) else text.encode(), "text/plain")
        for name, text in files.items()
    ]
    assert not app.file_uploader[0].set_value(given).run().exception
    return app


def press(app, key):
    assert not app.button(key=key).click().run().exception


def study(app):
    return app.session_state[state.STUDY]


def roles(app):
    return {source.role: source.name for source in study(app).sources}


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.key)
def test_the_templates_make_a_study_that_fits_without_a_warning(open_page, words, job):
    app = drop(open_page("Data"), templates_zip=job.zipped_templates())
    paths = list((frame.ASSETS / "templates" / job.templates).iterdir())
    assert roles(app) == {path.stem if len(paths) > 1 else "margins": path.name for path in paths}
    result = estimate(study(app))
    assert result.converged and not result.warnings and "material/warning" not in words(app)


def test_files_may_come_one_by_one_and_survive_a_page_switch(open_page, words):
    app = drop(open_page("Data"), skims_csv=COSTS)
    assert study(app) is None and "Still needed:** zone totals" in words(app)
    app.switch_page("pages/2_OD_matrix.py").run()
    drop(app.switch_page("pages/1_Data.py").run(), ends_csv=MARGINS)
    assert roles(app) == {"margins": "ends.csv", "costs": "skims.csv"}
    assert "3 zones, with 1,000 trips" in words(app)
    assert app.dataframe[0].value["origins"].tolist() == [400, 250, 350]
    press(app, "estimate")
    assert app.title[0].value == "OD matrix"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"margins_csv": FOUR.replace("20,30", "-20,30")}, "margins.csv"),
        ({"costs_csv": COSTS}, "costs.csv"),
        ({"seed_omx": b"\x89HDF\r\n\x1a\n" + bytes(99)}, "seed.omx is damaged"),
        ({"all_zip": b"PK\x03\x04" + bytes(99)}, "all.zip is damaged"),
        ({"old_lcglm": b"nonsense"}, "old.lcglm is damaged"),
    ],
)
def test_a_bad_upload_leaves_the_study_as_it_was(open_page, example, files, message):
    loaded = example("four-zones/m1")
    app = drop(open_page("Data", loaded), **files)
    assert len(app.error) == 1 and message in app.error[0].value
    assert study(app) is loaded


def test_a_refused_file_can_be_discarded_or_replaced(open_page, example):
    loaded, bad = example("four-zones/m0"), FOUR.replace("20,30", "lots,30")
    app = drop(open_page("Data", loaded), margins_csv=bad)
    press(app, "discard")
    assert not app.error and study(app) is loaded and app.dataframe[0].value["origins"][0] == 400
    app = drop(drop(open_page("Data"), margins_csv=bad), margins_csv=FOUR)
    assert not app.error and study(app).data.origins.tolist() == [10, 20, 30, 40]


def test_a_new_file_takes_its_roles_place_keeps_the_settings_and_can_be_undone(open_page, words):
    app = drop(open_page("Data"), margins_csv=MARGINS, costs_csv=COSTS)
    app.session_state[state.STUDY] = study(app).with_model(cost=0.2)
    before = study(app.text_input(key="study_name").set_value("Mine").run())
    drop(app, times_csv=COSTS.replace("18", "20"))
    assert (study(app).name, study(app).model.cost, study(app).data.costs[0, 2]) == ("Mine", 0.2, 20)
    assert "taken the place of costs.csv" in words(app) and "Not used" in words(app)
    press(app, "undo")
    assert study(app) is before and "Not used" not in words(app)


def test_undo_is_withdrawn_once_it_would_lose_work(open_page, example):
    app = drop(open_page("Data", example("four-zones/m0")), margins_csv=FOUR)
    assert app.button(key="undo")
    app.session_state[state.STUDY] = study(app).with_model(level=0.8)
    assert "undo" not in [button.key for button in app.run().button]


def test_own_files_are_not_mixed_with_an_example_unless_that_is_asked_for(open_page, example):
    loaded = example("four-zones/m0")
    session = {state.EXAMPLE: loaded.data.digest}
    app = drop(open_page("Data", loaded, **session), mine_csv=FOUR)
    assert roles(app) == {"margins": "mine.csv"} and study(app).model != loaded.model
    app = drop(open_page("Data", loaded, **session), zones_csv="zone,name\n1,a\n2,b\n3,c\n4,d\n")
    assert study(app) is loaded
    press(app, "add_instead")
    assert set(roles(app)) > {"margins", "costs", "zones"} and study(app).model == loaded.model


def test_a_role_and_a_guess_can_be_changed(open_page):
    app = drop(open_page("Data"), margins_csv=MARGINS, table_csv=COSTS)
    app.selectbox(key="guess_columns_origins").select("destinations").run()
    press(app, "answer_0")
    assert study(app).data.origins.tolist() == [300, 450, 250]
    press(app, "show_costs")
    app.selectbox(key="role").select("seed").run()
    assert study(app).data.costs is None and study(app).data.seed[0, 1] == 12
    press(app, "remove")
    assert list(roles(app)) == ["margins"]


def test_an_ambiguous_file_is_asked_about_and_can_serve_twice(open_page, words):
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file["data/km"], file["data/minutes"] = np.full((4, 4), 2.0), np.full((4, 4), 5.0)
    app = drop(open_page("Data"), margins_csv=FOUR, skims_omx=content.getvalue())
    assert study(app) is None and "One question" in words(app) and not app.error
    assert app.button(key="answer_1").label == "minutes"
    press(app, "answer_1")
    assert study(app).data.costs[0, 1] == 5 and "numbered from 1" in words(app)
    press(app, "again")
    app.selectbox(key="role").select("seed").run()
    press(app, "answer_0")
    assert (study(app).data.costs[0, 1], study(app).data.seed[0, 1]) == (5, 2)


def test_one_answer_serves_every_file_of_counts(open_page):
    counts = "link,count,date\nx,40,{}/02/2025\n".format
    routes = "route,origin,destination,links\n1,A,B,x\n"
    app = drop(open_page("Data"), a_csv=counts("03"), b_csv=counts("04"), routes_csv=routes)
    assert app.button(key="answer_0").label == "Day, month, year"
    press(app, "answer_0")
    assert study(app).data.counts["date"].tolist() == ["2025-02-03", "2025-02-04"]
    press(app, "show_counts")
    app.selectbox(key="guess_date_order").select("mdy").run()
    assert study(app).data.counts["date"].tolist() == ["2025-03-02", "2025-04-02"]


def test_anaheim_as_published_makes_a_network_study(open_page, shared, words):
    files = [path for path in (shared / "data" / "tntp").iterdir() if path.name.lower().startswith("anaheim")]
    app = drop(open_page("Data"), **{path.name.replace(".", "_"): path.read_bytes() for path in files})
    assert set(roles(app)) == {"seed", "counts", "links", "nodes"} and study(app).data.geographic
    assert "914 counts, 914 links, 38 zones" in words(app)


def test_totals_and_distances_can_be_made_from_a_matrix_and_coordinates(open_page):
    flows = "origin,destination,trips\nA,A,5\nA,B,7\nB,A,2\n"
    app = drop(open_page("Data"), survey_csv=flows, zones_csv="zone,x,y\nA,0,0\nB,3000,4000\n")
    press(app, "take_totals")
    press(app, "straight_line")
    data = study(app).data
    assert (data.origins.tolist(), data.destinations.tolist()) == ([12, 2], [7, 7])
    assert data.costs[0, 1] in (5, 5000)
    assert "straight_line" not in [button.key for button in app.button]


def test_findings_are_listed_with_ids_as_typed(open_page, words):
    seed = "zone,*A*,B\n*A*,1,90\nB,2,1\n"
    app = drop(open_page("Data"), margins_csv="zone,origins,destinations\n*A*,3,91\nB,91,3\n", seed_csv=seed)
    assert "transpos" in words(app)
    drop(app, margins_csv="zone,origins,destinations\n*A*,3,91\n*A*,91,3\n")
    assert r"\*A\*" in app.error[0].value


@pytest.mark.parametrize("form", ["saved", "loose"])
def test_a_whole_study_can_be_dropped(open_page, example, form):
    saved = save_study(example("leicester/m1"))
    with zipfile.ZipFile(io.BytesIO(saved)) as archive:
        loose = {name.replace(".", "_"): archive.read(name) for name in archive.namelist()}
    app = drop(
        open_page("Data", example("four-zones/m0")), **({"s_lcglm": saved} if form == "saved" else loose)
    )
    assert study(app).model == example("leicester/m1").model
    press(app, "undo")
    assert study(app) is example("four-zones/m0")


@pytest.mark.parametrize("name", ["city/study", "town/study", "leicester/m0"])
def test_every_file_of_an_example_has_a_preview(open_page, example, name):
    app = open_page("Data", example(name))
    for role in roles(app):
        press(app, f"show_{role}")
        assert app.selectbox(key="role").value == role
        assert len(app.dataframe[0].value) and not app.error
