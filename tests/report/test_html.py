import hashlib
import html
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from lcglm_core import estimate, load_study
from lcglm_core.report.doubts import doubts_of, in_words
from lcglm_core.report.html import render_report
from lcglm_core.scenarios import compare as scenarios
from lcglm_core.scenarios import forecasts
from lcglm_core.validation.review import review

HOSTILE = "</script><img src=x onerror=alert(1)> & **b**"


def markup(result, period=0):
    """The report without the plotting library."""
    return render_report(result, period).partition("</main>")[0]


@pytest.mark.parametrize("name", ["four-zones/m2", "city/study", "leicester/laplacian", "town/study"])
def test_the_report_holds_every_warning_test_and_digest(example, name):
    result = estimate(example(name))
    page = markup(result)
    text = html.unescape(page)
    expected = [in_words(part) for doubt in doubts_of(result) for part in (doubt.lead, doubt.advice)]
    expected += [in_words(finding.message) for finding in result.study.findings if finding.level == "note"]
    expected += [check.name for section in review(result).sections.values() for check in section.checks]
    expected += [source.sha256 for source in result.study.sources]
    assert [words for words in expected if words not in text] == []
    assert ("<svg" in page) == (not name.startswith("four-zones"))
    assert not re.search(r"""(src|href)=["'](?!#|data:)""", page)
    assert not re.search(r"\b(nan|NaN|None|inf)\b", re.sub(r"<script.*?</script>", "", page))
    assert "did not converge" not in text


def test_a_reviewer_can_repeat_the_fit_from_the_report(pytestconfig, tmp_path):
    folder = shutil.copytree(pytestconfig.rootpath / "assets/examples/four-zones", tmp_path / "study")
    study = load_study(folder / "m1.toml").with_model(
        cost={"mean": 0.2, "sd": 0.01}, growth=[{"origins": 1.1}]
    )
    result = estimate(study)
    page = markup(result)
    assert hashlib.sha256((folder / "margins.csv").read_bytes()).hexdigest() in page
    (folder / "study.toml").write_text(html.unescape(re.search("<pre>(.*)</pre>", page, re.S)[1]), "utf-8")
    again = estimate(load_study(folder / "study.toml"))
    assert np.array_equal(again.flows().estimate, result.flows().estimate)


def test_users_text_stays_text(example):
    study = example("city/study")
    places = study.data.places.assign(
        name=lambda t: HOSTILE + t.index, sector=lambda t: HOSTILE + t["sector"]
    )
    study = replace(study, name=HOSTILE, data=replace(study.data, places=places))
    page = markup(estimate(scenarios.keep(study, HOSTILE).with_model(cost=0.05)))
    assert "<img" not in page and page.count("</script>") == page.count("<script")
    assert f"<h1>{html.escape(HOSTILE)}</h1>" in page


def test_a_fit_that_did_not_converge_says_so_at_the_top_and_on_every_printed_page(example):
    page = markup(replace(estimate(example("four-zones/m1")), converged=False))
    assert "did not converge" in page.partition("</style>")[0]
    assert "did not converge" in page.partition("<body>")[2].partition('id="findings"')[0]


def test_changed_thresholds_are_owned_up_to(example):
    page = markup(estimate(replace(example("four-zones/m1"), criteria={"coincidence": 0.25})))
    assert "Thresholds that this study has changed" in page and "<td>0.25</td>" in page


def test_scenarios_are_compared_and_those_left_out_are_named(example):
    study = example("four-zones/m1")
    assert 'id="scenarios"' not in markup(estimate(study))
    for step in range(8):
        study = scenarios.keep(study.with_model(cost=step / 20), f"Cost {step}")
    page = markup(estimate(study))
    assert "Against “Cost 0”, “Cost 7” has the same" in page
    assert "no room here for “Cost 5” and “Cost 6”" in page


def test_a_closure_leads_the_report_with_the_roads_that_gain(example):
    result = estimate(example("congested/study").with_model(closed=["Town_Bridge_E", "Town_Bridge_W"]))
    findings = html.unescape(markup(result)).partition('id="flows"')[0]
    assert forecasts.sentence(result) in findings and "The roads that change most" in findings
    assert "nobody changes mode, time or destination" in findings
    assert "the tests are of the estimate before its changes" in findings
    assert f"Estimate +{result.links()['change'].max():,.0f}," in findings
