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
    # Totals that are not a zone's: the place, then pairs of headings for trips that start and end there.
    "stops": {
        "arm": "arm armid armname leg legname approach approachname",
        "ramp": "ramp rampid rampname interchange sliproad",
        "stop": "stopid stopcode stopno stopnumber stop stops busstop stopname halt haltestelle arret parada",
        "station": "stationid stationcode station stations stationname",
        "road": "road roadname street streetname",
        "boarding": "boardings boarding board boards boarders boarded ons on onramp onramps psgron paxon "
        "tapon tapons einsteiger montees subidas",
        "boarding_end": "alightings alighting alight alights alighters alighted offs off offramp offramps "
        "psgroff paxoff tapoff tapoffs deboardings aussteiger descentes bajadas",
        "entry": "entries entry entrances tapin tapins zufahrt",
        "entry_end": "exits exit tapout tapouts ausfahrt",
        "inward": "in ins entering enter inflow inbound incoming tripsin",
        "inward_end": "out outs exiting leaving leave exit outflow outbound outgoing tripsout",
        "arriving": "arrivals arriving approaching",
        "arriving_end": "departures departing",
        "sequence": "stopsequence stopseq sequence seq stoporder order sortorder position",
        "name": "stopname stationname armname rampname name",
    },
    "parts": {
        "line": "line lineid lineno linename route routeid routeno routename routeshortname service linie",
        "junction": "junction junctionid junctionname intersection intersectionid intid site siteid",
        "direction": "direction directionid dir bound richtung sens",
        "date": "date servicedate day daytype weekday month year datum",
        "period": "period timeperiod peak timeofday timeband hour interval time",
        "trip": "trip tripid run runid",
        "class": "class vehicleclass vehicletype mode purpose segment",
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
