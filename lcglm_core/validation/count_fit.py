"""How well modelled flows match the counts: GEH, flow bands, %RMSE, screenlines and suspect counts."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from lcglm_core.core.data import Floats
from lcglm_core.core.messages import counted, listed
from lcglm_core.core.results import Period
from lcglm_core.core.text import number
from lcglm_core.network.result import NetworkResult
from lcglm_core.validation.criteria import Check, Criteria, Section, share_against, within

ROLES = {"fit": "Fitted", "validate": "Kept for validation", "ignore": "Set aside"}
_ADJECTIVES = {"fit": "Fitted", "validate": "Validation"}
AS_CODED = "on the network as coded"
_PEAK_HOURS = 4
WORST = 10
_VOLUME_GROUPS = (0, 250, 700, 1500, 2700, np.inf)


def geh(modelled: ArrayLike, count: ArrayLike) -> Floats:
    """The GEH statistic of hourly flows; 0 where both are 0."""
    return np.abs(np.subtract(modelled, count)) * np.sqrt(2 / np.maximum(np.add(modelled, count), 1e-12))


def modelled_counts(result: NetworkResult) -> pd.DataFrame:
    """The counts that can be tested. One that no route crosses has an estimate of 0 and is `unrouted`.

    Leaving those out would flatter the model.
    """
    table = result.counts(every=True)
    return table[(table["role"] != "ignore") & table["estimate"].notna()].reset_index(drop=True)


def hourly_counts(counts: pd.DataFrame, criteria: Criteria) -> pd.DataFrame:
    """`modelled_counts` in vehicles an hour, with `when`, `geh`, `geh_passed`, `flow_passed` and `passed`.

    The slack is taken out of `estimate`: it can match any count, and is not in the matrix. Where the fit
    corrected the network, `coded_passed` is the verdict on the flows `as_coded`.
    """
    flows = counts[["count", "estimate", "slack", "predicted"]].div(counts["hours"], axis=0)
    count, modelled = flows["count"], (flows["estimate"] - flows["slack"]).clip(lower=0)
    table = counts.drop(columns=["lower", "upper"]).assign(**flows, **{"class": counts.get("class", "")})
    table = table.assign(
        when=[Period(*both).label for both in zip(table["date"], table["period"], strict=True)],
        estimate=modelled,
        geh=geh(modelled, count),
        geh_passed=geh(modelled, count) < criteria.geh,
        flow_passed=within(modelled - count, criteria.allowed_error(count.to_numpy(float))),
    )
    if "as_coded" in table:
        coded = table["as_coded"] / table["hours"]
        close = within(coded - count, criteria.allowed_error(count.to_numpy(float)))
        table = table.assign(as_coded=coded, coded_passed=close | (geh(coded, count) < criteria.geh))
    return table.assign(passed=table["geh_passed"] | table["flow_passed"])


def count_section(hourly: pd.DataFrame, all_counts: pd.DataFrame, criteria: Criteria) -> Section | None:
    """Link and turn counts against the GEH and flow criteria, with the validation counts apart."""
    table = hourly[hourly["kind"] != "screenline"]
    if table.empty:
        return None
    checks, sentences = [], []
    # Small flows nearly always pass, so a light class must not be pooled with a heavy one.
    for (role, kind, vehicles), part in table.groupby(["role", "kind", "class"]):
        name = f"{_ADJECTIVES[role]} {kind} counts" + f" of {vehicles}" * bool(vehicles)
        check = _enough(f"{name} that pass by GEH or by flow", part["passed"], criteria)
        checks.append(replace(check, independent=role == "validate"))
        checks += _details(part, criteria)
        sentences.append(f"{part['passed'].sum():,} of {len(part):,} {name[0].lower()}{name[1:]}")

    tables = {"Worst counts": _worst_counts(table), "%RMSE by volume group": _by_volume(table)}
    if table["when"].nunique() > 1:
        tables["By period"] = _by_period(table)
    notes = []
    if (aside := all_counts["role"] == "ignore").any():
        sites = counted(all_counts.loc[aside, "link"].nunique(), "site")
        notes.append(f"The counts set aside, at {sites}, were neither fitted nor tested.")
    tables["Counts left out of the fit, and why"] = _left_out(all_counts)
    if not (all_counts["role"] == "validate").any():
        notes.append(
            "No counts are kept for validation, so these tests show only that the model can match what it "
            "was given."
        )
    if slack := int((table["slack"] >= 0.5).sum()):
        notes.append(
            f"The fit gave {counted(slack, 'count')} a slack, which is traffic that no route explains. These "
            "tests leave it out, as an assignment of the matrix would."
        )
    if (hourly["hours"] != 1).any():
        notes.append("Counts that did not last an hour were turned into hourly flows for these tests.")
    if hourly["hours"].max() > _PEAK_HOURS:
        notes.append(
            "These limits were made for peak hours. Averaged over a day, flows are small and pass them "
            "easily, so go by the %RMSE as well."
        )
    if unrouted := int(table["unrouted"].sum()):
        notes.append(f"No route crosses {unrouted:,} of the counts, so they are tested against a flow of 0.")
    if left_out := int((~aside).sum()) - len(hourly):
        notes.append(
            f"{counted(left_out, 'count')} could not be tested, as the routes there have no estimate."
        )
    summary = f"{listed(sentences)} pass."
    if is_corrected(table):
        summary += f" Without the fit's corrections to the network, {table['coded_passed'].sum():,} "
        summary += f"of the {len(table):,} do."
        notes.append(
            "The fit corrects links' times where the counts demand it. The figures as coded are what the "
            "matrix gives on your network unchanged, as it would in another package."
        )
    return Section(title="Counts", summary=summary, checks=checks, tables=tables, notes=notes)


def _left_out(counts: pd.DataFrame) -> pd.DataFrame:
    """Every site that was set aside, and those kept for validation with a reason: one row for each reason."""
    counts = counts.assign(reason=counts.get("reason", ""))
    told = counts[(counts["role"] == "ignore") | (counts["role"] == "validate") & (counts["reason"] != "")]
    rows = [
        (listed(part["link"].unique(), len(part)), ROLES[role], len(part), reason or "None given")
        for (role, reason), part in told.groupby(["role", "reason"])
    ]
    return pd.DataFrame(rows, columns=["Sites", "Use", "Counts", "Reason"])


def _share_of(passed: pd.Series, limit: float) -> str:
    return f"{share_against(passed.mean(), limit)} ({passed.sum():,} of {len(passed):,})"


def _enough(name: str, passed: pd.Series, criteria: Criteria) -> Check:
    limit = criteria.counts_passing
    enough = bool(passed.mean() > limit or passed.all())
    return Check(name, _share_of(passed, limit), f"over {number(100 * limit)}%", enough, "TAG")


def is_corrected(hourly: pd.DataFrame) -> bool:
    """Whether corrections to the network move any of these flows by a vehicle an hour."""
    return "as_coded" in hourly and bool(((hourly["as_coded"] - hourly["estimate"]).abs() >= 1).any())


def _details(part: pd.DataFrame, criteria: Criteria) -> list[Check]:
    limit = criteria.counts_passing
    checks = [
        Check(f"… with GEH below {number(criteria.geh)}", _share_of(part["geh_passed"], limit)),
        Check("… within their flow band's tolerance", _share_of(part["flow_passed"], limit)),
    ]
    if part["when"].nunique() > 1 and not part["passed"].all():
        worst = part.groupby("when")["passed"].mean().idxmin()
        checks.append(
            _enough(f"… in the worst period, {worst}", part["passed"][part["when"] == worst], criteria)
        )
    if np.isfinite(error := percent_rmse(part["estimate"], part["count"])):
        checks.append(Check("… %RMSE", f"{error:.1f}%"))
    if is_corrected(part):
        checks.append(_enough(f"… that pass {AS_CODED}", part["coded_passed"], criteria))
        if np.isfinite(error := percent_rmse(part["as_coded"], part["count"])):
            checks.append(Check(f"… %RMSE {AS_CODED}", f"{error:.1f}%"))
    return checks


def percent_rmse(modelled: ArrayLike, observed: ArrayLike) -> float:
    """The root mean square error as a percentage of the mean observation; NaN if that is 0."""
    mean = float(np.mean(np.asarray(observed)))
    return 100 * float(np.sqrt(np.mean(np.subtract(modelled, observed) ** 2))) / mean if mean > 0 else np.nan


def _flow_columns(table: pd.DataFrame, site: str) -> pd.DataFrame:
    shown = pd.DataFrame({site: table["link"], "Period": table["when"], "Use": table["role"].map(ROLES)})
    if (shown["Period"] == Period().label).all():
        del shown["Period"]
    if (table["class"] != "").any():
        shown.insert(1, "Vehicles", table["class"].replace("", "All"))
    shown["Count, veh/h"] = table["count"].round()
    shown["Model, veh/h"] = table["estimate"].round()
    return shown


def verdicts(passed: pd.Series) -> pd.Series:
    return passed.map({True: "Pass", False: "Fail"})


def _worst_counts(table: pd.DataFrame) -> pd.DataFrame:
    """Each site once, in its worst period."""
    worst = table.sort_values(["passed", "geh"], ascending=[True, False]).drop_duplicates("link").head(WORST)
    shown = _flow_columns(worst, "Site")
    if worst["slack"].abs().max() >= 0.5:
        shown["Unexplained, veh/h"] = worst["slack"].round()
    if is_corrected(table):
        shown["As coded, veh/h"] = worst["as_coded"].round()
    return shown.assign(GEH=worst["geh"].round(1), Verdict=verdicts(worst["passed"]))


def _summarised(table: pd.DataFrame, by: pd.Series) -> pd.DataFrame:
    rows = [
        (
            ROLES[role],
            group,
            len(part),
            100 * part["passed"].mean(),
            percent_rmse(part["estimate"], part["count"]),
        )
        for (role, group), part in table.groupby([table["role"], by], observed=True)
    ]
    return pd.DataFrame(rows, columns=["Use", by.name, "Counts", "Passing, %", "%RMSE"]).round(1)


def _by_volume(table: pd.DataFrame) -> pd.DataFrame:
    names = [f"{a:,} to {b:,}" if b < np.inf else f"{a:,} and over" for a, b in pairwise(_VOLUME_GROUPS)]
    groups = pd.cut(table["count"], _VOLUME_GROUPS, right=False, labels=names)
    return _summarised(table, groups.rename("Count, veh/h"))


def _by_period(table: pd.DataFrame) -> pd.DataFrame:
    return _summarised(table, table["when"].rename("Period"))


def _coded_none(hourly: pd.DataFrame) -> pd.Series:
    """Agencies write 0 for a count that is on no screenline. A real one would not have most of the counts."""
    zero = hourly["screenline"] == "0"
    return zero & (2 * zero.sum() > len(zero))


def screenline_totals(hourly: pd.DataFrame, criteria: Criteria) -> pd.DataFrame:
    """`link` (the screenline's name), `when, class, role, count, estimate, change, passed`.

    There is a row for each period. A screenline is a count of that kind, or the link counts that share a
    name. It is a validation total only if all of its counts are.
    """
    members = hourly[(hourly["kind"] == "link") & (hourly["screenline"] != "") & ~_coded_none(hourly)]
    summed = members.groupby(["screenline", "when", "class"], as_index=False).agg(
        {"role": "min", "count": "sum", "estimate": "sum"}
    )
    summed = summed.rename(columns={"screenline": "link"})
    table = pd.concat([summed, hourly.loc[hourly["kind"] == "screenline", summed.columns]], ignore_index=True)
    count, difference = table["count"], table["estimate"] - table["count"]
    # A share of nothing is nothing, so a total of 0 passes when the model's rounds to 0.
    allowed = (criteria.screenline_within * count).where(count > 0, 0.5)
    return table.assign(
        change=difference / count.where(count > 0),
        passed=within(difference, allowed),
    )


def screenline_section(hourly: pd.DataFrame, criteria: Criteria) -> Section | None:
    table = screenline_totals(hourly, criteria)
    if table.empty:
        return None
    tolerance, limit = f"within {number(100 * criteria.screenline_within)}%", criteria.screenlines_passing
    checks = [
        Check(
            f"{_ADJECTIVES[role]} screenline totals {tolerance}",
            _share_of(part["passed"], limit),
            f"at least {number(100 * limit)}%",
            bool(part["passed"].mean() >= limit),
            "TAG",
            independent=role == "validate",
        )
        for role, part in table.groupby("role")
    ]
    worst = table.sort_values("change", key=abs, ascending=False).sort_values("passed", kind="stable")
    worst = worst.head(WORST)
    shown = _flow_columns(worst, "Screenline")
    shown["Difference, %"] = (100 * worst["change"]).round(1)
    return Section(
        title="Screenlines",
        summary=f"Screenline totals {tolerance} of their counts: "
        f"{table['passed'].sum():,} of {len(table):,}.",
        checks=checks,
        tables={"Worst screenlines": shown.assign(Verdict=verdicts(worst["passed"]))},
        notes=["A total covers those of the screenline's links that were counted in that period."]
        + ["Most counts have the screenline 0, which was taken to mean none."]
        * bool(_coded_none(hourly).any()),
    )


def suspect_counts(hourly: pd.DataFrame, criteria: Criteria) -> pd.DataFrame:
    """Each suspect site's most surprising count, with the `times` that it was suspect, `of` how many."""
    judged = hourly[hourly["surprise"].notna()].sort_values("surprise", key=abs, ascending=False)
    flagged = (judged["surprise"].abs() > criteria.surprise).groupby(judged["link"])
    judged = judged.assign(times=flagged.transform("sum"), of=flagged.transform("size"))
    return judged[judged["times"] > 0].drop_duplicates("link")


def suspect_section(hourly: pd.DataFrame, criteria: Criteria) -> Section:
    suspects, judged = suspect_counts(hourly, criteria), int(hourly["surprise"].notna().sum())
    title = "Suspect counts"
    if not judged:
        return Section(
            title=title, summary="No count can be predicted from the others, so none can be checked."
        )
    if suspects.empty:
        return Section(
            title=title, summary=f"None of the {counted(judged, 'count')} checked is at odds with the others."
        )
    worst = suspects.head(WORST)
    shown = _flow_columns(worst.assign(estimate=worst["predicted"]), "Site")
    shown = shown.rename(columns={"Model, veh/h": "Others predict"}).assign(
        Surprise=worst["surprise"].round(1)
    )
    if (worst["of"] > 1).any():
        shown["Periods suspect"] = worst["times"].astype(str) + " of " + worst["of"].astype(str)
    first = suspects.iloc[0]
    notes = [
        "Surprise is the count less its prediction, in standard deviations. One faulty counter can make "
        "its neighbours look suspect too, so set the worst aside and look again. A wrong route or "
        "a missing link has the same effect as a faulty counter."
    ]
    if by_chance := round(2 * judged * special.ndtr(-criteria.surprise)):
        notes.append(f"Chance alone would mark about {by_chance:,} of these {judged:,} counts as suspect.")
    when = f"in {first['when']} " * (hourly["when"].nunique() > 1)
    summary = f"The other counts cast doubt on {counted(len(suspects), 'site')}. "
    if len(suspects) > 2 and suspects["times"].sum() > max(0.2 * judged, 2 * by_chance):
        summary += "So many point to the model or its routes, more than to the counters. "
    summary += (
        f"Check {first['kind']} {first['link']} first: {when}it counted {first['count']:,.0f} "
        f"vehicles an hour where the others predict {first['predicted']:,.0f}."
    )
    return Section(title=title, summary=summary, tables={"Sites to check": shown}, notes=notes)
