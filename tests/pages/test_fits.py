from pages.components.shared import controls, fits


def test_the_cache_drops_what_was_used_longest_ago():
    recent = fits.Recent()
    for key in range(3 * fits.MOST_ENTRIES):
        recent.put(key, "value", 0)
        recent.put("favourite", "value", 0)
    assert len(recent) == fits.MOST_ENTRIES
    assert recent.get(0) is None
    assert recent.get("favourite") == recent.get(key) == "value"


def test_the_cache_is_bounded_in_bytes():
    recent = fits.Recent()
    for key in range(10):
        recent.put(key, "value", fits.MOST_BYTES / 3.5)
    assert [key for key in range(10) if recent.get(key)] == [7, 8, 9]


def test_small_entries_do_not_push_out_the_only_large_one():
    """Else a page would refit a very large study each time that it was drawn."""
    recent = fits.Recent()
    recent.put("fit", "value", 5 * fits.MOST_BYTES)
    for key in range(5):
        recent.put(key, "value", 1000)
    assert recent.get("fit")
    recent.put("next fit", "value", 5 * fits.MOST_BYTES)
    recent.put("third fit", "value", 5 * fits.MOST_BYTES)
    assert recent.get("fit") is None


def test_slider_stops_are_round_and_span_the_range():
    assert controls.nice_steps(-0.013, 0.031, about=4) == [-0.02, -0.01, 0, 0.01, 0.02, 0.03, 0.04]
    assert controls.log_steps(0.5, 2) == [0.5, 0.6, 0.8, 1, 1.2, 1.5, 2]
