"""What programs rely on: the imports, pickling, and answers that follow the data."""

import copy
import importlib
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lcglm_core
from lcglm_core import InputError, estimate, glm
from lcglm_core.numerics.factor import Factoriser, SparseFactor
from tests.golden.grid import MATRIX, NETWORK, study_named

RELEASED = {
    "lcglm_core": "InputError Result Study compare_models estimate load_study make_study save_study",
    "lcglm_core.glm": "Fit InconsistentError UnidentifiedError compare find_modes fit",
    "lcglm_core.io.export": "export write_results",
    "lcglm_core.report.html": "render_report",
    "lcglm_core.validation.review": "review",
}


@pytest.mark.parametrize("name", RELEASED)
def test_the_released_imports_work_and_are_exported(name):
    module, package = importlib.import_module(name), glm if name.endswith(".glm") else lcglm_core
    for each in RELEASED[name].split():
        assert getattr(module, each) is getattr(package, each) and each in package.__all__


def test_importing_the_package_loads_neither_the_report_nor_the_dashboard():
    heavy = {"plotly", "streamlit", "lcglm_core.io.export", "lcglm_core.validation.review"}
    code = f"import sys, lcglm_core; print(sys.modules.keys() & {heavy})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", [*MATRIX, *NETWORK])
def test_a_result_survives_pickling_before_and_after_its_intervals(name):
    result = estimate(study_named(f"{name}-1"))
    before = pickle.dumps(result)
    tables = result.tables()
    for again in map(pickle.loads, (before, pickle.dumps(result))):
        for stem, table in again.tables().items():
            pd.testing.assert_frame_equal(table, tables[stem])
        assert again.warnings == result.warnings
        assert [getattr(w, "rows", ()) for w in again.warnings] == [
            getattr(w, "rows", ()) for w in result.warnings
        ]
        assert again.study.data.digest == result.study.data.digest and not again.study.data.edited


@pytest.mark.parametrize(
    "error", [InputError("Bad."), glm.UnidentifiedError(["a"]), glm.InconsistentError([1])]
)
def test_an_error_survives_pickling(error):
    again = pickle.loads(pickle.dumps(error))
    assert (type(again), str(again), vars(again)) == (type(error), str(error), vars(error))


def test_a_sparse_factor_survives_pickling():
    matrix = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(400, 400), format="csr")
    factoriser = Factoriser()
    factor, _ = pickle.loads(pickle.dumps((factoriser(matrix), factoriser)))
    assert isinstance(factor, SparseFactor)
    np.testing.assert_allclose(matrix @ factor.solve(np.ones(400)), 1)


def test_a_wrong_setting_is_bad_input_and_names_the_nearest_key():
    study = study_named("laplacian-1")
    with pytest.raises(InputError, match=r"unknown key lamda\. Did you mean lambda\?"):
        study.with_model(lamda=1)
    with pytest.raises(InputError, match="level = 95"):
        study.with_model(level=95)
    assert study.with_model(lambda_=2).model == study.with_model(**{"lambda": 2}).model != study.model


def _one_count(data):
    data.counts.loc[0, "count"] *= 2


def _a_role(data):
    data.counts.loc[0, "role"] = "validate"


def _a_site(data):
    data.counts.at[0, "links"] = (sorted({*data.links["link"]} - {*data.counts["link"]})[0],)


def _a_cost(data):
    data.links["cost"] = data.links["cost"].to_numpy()[::-1]


def _the_seed(data):
    data.seed.flags.writeable = True
    data.seed[0, 1] *= 3


@pytest.mark.parametrize("edit", [_one_count, _a_role, _a_site, _a_cost, _the_seed])
def test_data_edited_in_place_get_a_new_digest_and_a_new_answer(edit):
    study, fresh = study_named("gamma-1"), study_named("gamma-1")
    digest, old, expected = study.data.digest, estimate(study), estimate(fresh).counts()
    assert digest == fresh.data.digest and not study.data.edited
    unfitted = study_named("gamma-1")
    for each in (study, unfitted):
        edit(each.data)
    assert study.data.edited and study.data.digest != digest
    pd.testing.assert_frame_equal(estimate(study).routes(), estimate(unfitted).routes())
    assert not estimate(study).routes().equals(old.routes())
    # The earlier result, whose tables are worked out only now, still describes the earlier data.
    pd.testing.assert_frame_equal(old.counts(), expected)
    assert copy.deepcopy(study).data.edited


@pytest.mark.parametrize("name", ["furness-1", "gamma-1"])
def test_replaced_data_follow_the_array_that_they_were_given(name):
    study = study_named(name)
    seed = study.data.seed + 1
    other = replace(study, data=replace(study.data, seed=seed))
    first, before = other.data.digest, estimate(other).flows().estimate
    assert study.data.digest != first == replace(study.data, seed=seed.copy()).digest
    seed[0, 1] *= 5
    assert other.data.digest != first
    assert not np.allclose(estimate(other).flows().estimate, before)
