"""Headings of routes, links, nodes and turns, and of the columns that split a long matrix."""

from lcglm_core.io.tables.headings.common import FROM_NODE, GEOMETRY, LINK, PAIR, TIME, TO_NODE, ZONE, X, Y

EACH_WAY = {
    "cost": "cost",
    "time": f"{TIME} t0prt",
    "speed": "speed freespeed freeflowspeed v0prt",
    "capacity": "capacity cap linkcapacity hourlycapacity capacityperhour capacityvph capprt vdfcap vdfcap1",
    "lane_capacity": "lanecapacity capacityperlane capperlane lanecap caplane vphpl",
    "lanes": "lanes numlanes nlanes nblanes nolanes numberoflanes lanecount permlanes",
}
"""What a two-way link may have a column of for each direction, marked AB and BA."""


def _marked(names: str, mark: str) -> str:
    return " ".join(f"{name}{mark} {mark}{name}" for name in names.split())


HEADINGS = {
    "routes": {
        "route": "route routeid routename path pathid id name",
        **PAIR,
        "links": "links routeedges routelinks linksequence linkids linklist edges path",
        "nodes": "nodes nodesequence nodeids nodelist",
        "cost": f"cost routecost {TIME} length distance",
        "share": "share ratio proportion probability prob fraction split",
        "seed": "seed seedflow prior priorflow",
    },
    "links": {
        "link": f"{LINK} id no",
        "from_node": FROM_NODE,
        "to_node": TO_NODE,
        **{field: f"{names} {_marked(names, 'ab')}" for field, names in EACH_WAY.items()},
        "length": "length distance dist len km miles",
        "alpha": "alpha bpralpha vdfalpha vdfalpha1",
        "beta": "beta bprbeta vdfbeta vdfbeta1 power",
        "type": "type facilitytype roadtype linktype roadclass functionalclass funcclass factype ftype "
        "highway typeno",
        "name": "name roadname streetname linkname street road",
        "directed": "directed oneway twoway bidirectional dir direction",
        "uses": "alloweduses modes tsysset",
        "closed": "closed closedtocars",
        "screenline": "screenline cordon",
        "geometry": GEOMETRY,
        **{f"{field}_ba": _marked(names, "ba") for field, names in EACH_WAY.items()},
    },
    "nodes": {
        "node": "node nodeid nodeno nodenumber junction id n no osmid",
        "x": X,
        "y": Y,
        "zone": ZONE,
        "centroid": "centroid iscentroid iszone",
        "through": "through thru passthrough",
        "geometry": GEOMETRY,
    },
    "turns": {
        "from_link": "fromlink fromlinkid fromlinkno fromedge inlink iblinkid",
        "to_link": "tolink tolinkid tolinkno toedge outlink oblinkid",
        "from_node": "fromnode fromnodeid fromnodeno anode nodea a",
        "via_node": "vianode vianodeid vianodeno via throughnode atnode at nodeid node bnode nodeb b",
        "to_node": "tonode tonodeid tonodeno cnode nodec c",
        "allowed": "allowed permitted open",
        "banned": "banned prohibited forbidden ban",
        "penalty": "penalty turnpenalty delay",
        "uses": "alloweduses modes tsysset",
    },
    "gmns": {},
    "slices": {
        "date": "date day",
        "period": "period timeperiod timeofday tod",
        "class": "class vehicleclass vehicletype vehclass userclass",
        "line": "line lineid route routeid service",
        "junction": "junction junctionid junctionname intersection intersectionid intid site",
        "direction": "direction dir directionid",
        "trip": "tripid run runid",
    },
}
