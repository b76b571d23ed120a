"""A count site is corrected by clicks on the map."""

from lcglm_core import load_study

FILES = {
    "links.csv": "link,from_node,to_node\nin,a,b\nout,b,c\n",
    "nodes.csv": "node,x,y,zone\na,0,0,A\nb,400,0,B\nc,800,0,C\n",
    "counts.csv": "site,x,y,direction,count\nfirst,100,0,E,5\ncorner,400,0,E,9\n",
}


def test_a_doubtful_site_is_put_on_its_link_with_a_click_and_saved(visit, tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    user = visit("Data", size=(900, 1300))
    user.upload(*(tmp_path / name for name in FILES))

    def click_map(right, down):
        chart = user.keyed("count_sites").get_by_test_id("stDeckGlJsonChart")
        chart.locator("canvas").first.wait_for()
        chart.scroll_into_view_if_needed()
        box = chart.bounding_box()
        at = box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down
        # The map answers only once it has been drawn, which its tooltip shows.
        for step in range(100):
            user.page.mouse.move(at[0] + step % 2, at[1])
            if chart.locator(".deck-tooltip").filter(visible=True).count():
                break
            user.page.wait_for_timeout(200)
        with user.rerun():
            user.page.mouse.click(*at)

    user.choose("site_shown", "corner")
    assert "is left out" in user.text()
    click_map(120, 4)
    assert "is on link out" in user.text() and not user.errors()
    counts = load_study(user.download("save_study", tmp_path)).data.counts
    assert counts[["link", "count"]].to_numpy().tolist() == [["in", 5], ["out", 9]]
