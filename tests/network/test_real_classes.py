"""The Department for Transport's counts, by class, on a short two-way road drawn through each site."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lcglm_core import estimate, make_study


def drawn(shared, sites, **model):
    file = shared / "data" / "dft-counts" / "counts_raw.csv.gz"
    points = (
        pd.read_csv(file)
        .query("direction_of_travel != 'C'")
        .drop_duplicates(["count_point_id", "easting", "northing"])
    )
    places = points[["easting", "northing"]].to_numpy()
    alone = np.sort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1] > 250
    links, nodes = [], []
    for point in points[alone].drop_duplicates("count_point_id").head(sites).itertuples():
        ways = "NS" if point.direction_of_travel in "NS" else "EW"
        for way, other, step in (*ways, 90), (*ways[::-1], -90):
            end = f"{point.count_point_id}{way}"
            nodes.append(
                (end, point.easting + step * (ways == "EW"), point.northing + step * (ways == "NS"), end)
            )
            links.append((f"to {end}", f"{point.count_point_id}{other}", end, 1.0))
    return make_study(
        counts={"file": file, "periods": "08:00-09:00", "average": True},
        links=pd.DataFrame(links, columns=["link", "from_node", "to_node", "cost"]),
        nodes=pd.DataFrame(nodes, columns=["node", "x", "y", "zone"]),
        model=model,
    )


@pytest.fixture(scope="module")
def study(shared):
    return drawn(shared, 40, classes={"car": {"pcu": 1}, "hgv": {"pcu": 2.3}})


def test_it_fits_by_class(study):
    result = estimate(study)
    assert result.converged and result.classes == ("car", "hgv")
    for name in result.classes:
        fitted = result.for_class(name).counts()
        assert len(fitted) > 70
        np.testing.assert_allclose(fitted["estimate"], fitted["count"], rtol=0.1, atol=10)


def halved(study):
    """Every other site is counted as all vehicles alone. Also gives the lorries that were hidden."""
    counts = study.data.counts[study.data.counts["links"].map(len) == 1]
    hidden = pd.factorize(counts["link"].str[:-1])[0] % 2 == 1
    totals = counts[hidden].assign(
        count=counts[hidden].groupby("link")["count"].transform("sum"), **{"class": ""}
    )
    counts, lorries = (
        pd.concat([counts[~hidden], totals.drop_duplicates("link")]),
        counts[hidden].query("`class` == 'hgv'"),
    )
    return replace(study, data=replace(study.data, counts=counts.reset_index(drop=True))), lorries.set_index(
        "link"
    )["count"]


@pytest.mark.parametrize("seeded", [False, True])
def test_the_ranges_hold_lorries_that_were_counted_only_among_all_vehicles(study, seeded):
    study, lorries = halved(study)
    if seeded:
        data, zones = study.data, pd.Index(study.data.zones)
        totals = data.counts.groupby("link")["count"].sum()
        ends = (
            zones.get_indexer(data.links.set_index("link")[end][totals.index])
            for end in ("from_node", "to_node")
        )
        seed = np.zeros((len(zones),) * 2)
        seed[tuple(ends)] = (totals + 1) * np.random.default_rng(0).lognormal(0, 0.2, len(totals))
        study = replace(study, data=replace(data, seed=seed))
    found = estimate(study).for_class("hgv").links().set_index("link").loc[lorries.index]
    assert lorries.between(found["actual_lower"], found["actual_upper"]).mean() > 0.85
    # A range from nothing to all vehicles would hold them too.
    whole = study.data.counts.set_index("link")["count"][lorries.index]
    assert (found["actual_upper"] - found["actual_lower"]).sum() < whole.sum() / 2
