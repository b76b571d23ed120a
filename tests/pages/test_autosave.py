import os

import pytest

from lcglm_core import InputError
from pages.components.shared import autosave, frame, keeping, state
from pages.components.shared.shelf import Shelf

FOUR = frame.ASSETS / "examples" / "four-zones"
NAME = "ab" * 16
LOCAL = {"Host": "localhost:8501", "Origin": "http://localhost:8501"}


@pytest.fixture
def shelf(monkeypatch, data_folder):
    """The dashboard as it runs on a planner's own computer."""
    monkeypatch.setattr(keeping, "mode", lambda: "local")
    return Shelf(data_folder / "studies")


def kept(shelf):
    autosave._settle()
    return shelf.entries()


def drop(app, *names):
    app.file_uploader[0].set_value([(name, (FOUR / name).read_bytes(), "text/csv") for name in names]).run()


def test_each_change_is_kept_and_opens_again_from_start(open_page, example, shelf):
    app = open_page("Validation", example("four-zones/m1"))
    app.number_input(key="criterion_bands_coincidence").set_value(0.9).run()
    (entry,) = kept(shelf)
    later = open_page("Start").button(key=f"open_{entry.names[0]}").click().run()
    assert later.title[0].value == "OD matrix"
    assert later.session_state[state.STUDY].criteria == {"coincidence": 0.9}
    assert kept(shelf) == [entry]


def test_files_that_do_not_yet_make_a_study_are_kept(open_page, shelf):
    drop(open_page("Data"), "seed.csv")
    (entry,) = kept(shelf)
    later = open_page("Data", wanted_record=entry.names[0])
    assert [source.name for source in later.session_state[state.DRAFT].sources] == ["seed.csv"]
    drop(later, "margins.csv")
    (whole,) = kept(shelf)
    study, files = shelf.read(whole.names[0])
    assert study.data.seed is not None and files is None


def test_a_new_study_does_not_overwrite_the_last(open_page, example, shelf):
    app = open_page("Data", example("leicester/m1"))
    app.radio[0].set_value(app.radio[0].options[1])
    drop(app, "margins.csv")
    records = [shelf.read(entry.names[0]) for entry in kept(shelf)]
    assert sorted((study.kind, files) for study, files in records) == [("matrix", None), ("network", None)]


def test_two_tabs_on_one_study_do_not_overwrite_each_other(open_page, example, shelf):
    first = open_page("Validation", example("four-zones/m1"))
    second = open_page("Validation", wanted_record=kept(shelf)[0].names[0])
    for app, value in ((second, 0.8), (first, 0.9)):
        app.number_input(key="criterion_bands_coincidence").set_value(value).run()
    assert {shelf.read(entry.names[0])[0].criteria["coincidence"] for entry in kept(shelf)} == {0.8, 0.9}


def test_deleting_leaves_nothing_on_the_disk_even_of_the_open_study(open_page, example, shelf):
    shelf.write(NAME, example("four-zones/m1"), None)
    app = open_page("Start", example("four-zones/m1"))
    (entry,) = kept(shelf)
    assert len(entry.names) == 2
    app.button(key=f"delete_{entry.names[0]}").click().run()
    assert not kept(shelf) and not list(shelf.folder.iterdir())


def test_a_save_that_fails_says_so_and_leaves_the_last_one(open_page, example, shelf, words, monkeypatch):
    def full(handle):
        raise OSError(28, "No space left on device")

    app = open_page("Validation", example("four-zones/m1"))
    (entry,) = kept(shelf)
    monkeypatch.setattr(os, "fsync", full)
    app.number_input(key="criterion_bands_coincidence").set_value(0.9).run()
    kept(shelf)
    assert "Could not save automatically" in words(app.run())
    assert kept(shelf) == [entry] and shelf.read(entry.names[0])[0].criteria == {}
    assert len(list(shelf.folder.iterdir())) == 1


def test_a_damaged_record_gets_a_message(open_page, example, shelf):
    shelf.write(NAME, example("four-zones/m1"), None)
    (shelf.folder / f"{NAME}.lcglm").write_bytes(b"cut")
    assert "damaged" in open_page("Start").button(key=f"open_{NAME}").click().run().error[0].value


def test_only_a_records_name_is_looked_for(shelf):
    with pytest.raises(InputError):
        shelf.read("../other")


@pytest.mark.parametrize(
    ("headers", "direct"),
    [
        (LOCAL, True),
        (LOCAL | {"X-Forwarded-For": "192.0.2.1"}, False),
        (LOCAL | {"Origin": "https://od.example.org"}, False),
        ({"Host": "od.example.org", "Origin": "https://od.example.org"}, False),
        (LOCAL | {"Origin": "http://localhost:8080"}, False),
        ({}, False),
    ],
)
def test_a_visit_through_a_proxy_is_not_taken_for_the_computers_own_user(headers, direct):
    assert keeping.is_direct(headers) == direct


def test_a_host_keeps_nothing_unless_asked_and_then_each_browser_apart(
    open_page, example, data_folder, monkeypatch, words
):
    assert "Unsaved" in words(open_page("Data", example("four-zones/m1")))
    assert not data_folder.exists()
    monkeypatch.setenv("LCGLM_AUTOSAVE", "on")
    name = open_page("Start", example("four-zones/m1")).session_state[state.RECORD].name
    assert len(list(data_folder.rglob("*.lcglm"))) == 1
    other = open_page("Start", wanted_record=name)
    assert other.session_state[state.STUDY] is None and "Recent studies" not in words(other)
