"""Headings of files about zones and matrices."""

from lcglm_core.io.tables.headings.common import GEOMETRY, PAIR, TIME, TRIPS, ZONE, X, Y

HEADINGS = {
    "margins": {
        "zone": f"{ZONE} county tract district area id code no zonename name",
        "origins": "origins productions production origin prod prods produced orig origintotal rowtotal "
        "rowtotals rowsum tripsout outflow outbound outgoing departures generated o p oi from out "
        "quellverkehr origenes origines",
        "destinations": "destinations attractions attraction destination attr attrs attracted dest dests "
        "destinationtotal columntotal columntotals coltotal colsum tripsin inflow inbound incoming arrivals "
        "d a dj to in zielverkehr destinos",
    },
    "tld": {
        "lower": "lower lowerbound lowerlimit from min minimum low lo start lb over",
        "upper": "upper upperbound upperlimit to max maximum high hi end ub upto",
        "trips": "trips observed count counts frequency freq volume flow total value number n "
        "share percent percentage pct proportion",
        "band": "band bin range interval class triplength distance length cost time",
    },
    "zones": {
        "zone": f"{ZONE} county tract district id code no nodeid node",
        "x": X,
        "y": Y,
        "name": "name zonename tazname label description",
        "sector": "sector sectorname sectorid district region group borough",
        "geometry": GEOMETRY,
    },
    "trips": {**PAIR, "value": f"value {TRIPS} seed observed prior"},
    "costs": {**PAIR, "value": f"value cost costs gencost {TIME} distance dist length km miles skim"},
    "frozen": {**PAIR, "frozen": "frozen freeze fixed fix mask flag"},
}
