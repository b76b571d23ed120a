"""Headings of routes, links and nodes."""

from lcglm_core.io.tables.headings.common import FROM_NODE, GEOMETRY, LINK, PAIR, TIME, TO_NODE, ZONE, X, Y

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
        "cost": "cost",
        "time": TIME,
        "length": "length distance dist len km miles",
        "speed": "speed freespeed freeflowspeed",
        "directed": "directed oneway twoway bidirectional dir direction",
        "uses": "alloweduses",
        "screenline": "screenline cordon",
        "geometry": GEOMETRY,
    },
    "nodes": {
        "node": "node nodeid nodeno nodenumber junction id n no osmid",
        "x": X,
        "y": Y,
        "zone": ZONE,
        "through": "through thru passthrough",
        "geometry": GEOMETRY,
    },
}
