"""Headings of count files."""

from lcglm_core.io.tables.headings.common import FROM_NODE, GEOMETRY, LINK, LONGITUDE, TO_NODE

HEADINGS = {
    "counts": {
        "link": LINK,
        "site": "site siteid id siteno sitenumber countpointid countpoint station stationid counter "
        "counterid intid intersectionid intersection junctionid junction scatsnumber locationid location",
        "count": "count counts volume flow intervalnvehcontrib nvehcontrib observed obsvolume obscount vol "
        "vehicles veh traffic aadt adt entered total value",
        "date": "date countdate surveydate day datum fecha datetime timestamp reportdate",
        "year": "year yr yyyy countyear jahr",
        "month": "month m mo monat",
        "day": "d dd dayofmonth",
        "period": "period timeperiod timeofday tod hour time interval peak hh hr hourbeginning hourending",
        "minute": "minute mm mi",
        "start": "start starttime begin timefrom fromtime intervalstart periodstart",
        "end": "end endtime timeto totime intervalend periodend timeending periodending timeperiodending",
        "hours": "hours duration durationhours",
        "minutes": "minutes durationminutes mins",
        "direction": "direction directionoftravel traveldirection dir traveldir bound bearing heading "
        "azimuth "
        "richtung sens",
        "movement": "movement turn turnmovement manoeuvre maneuver",
        "class": "class vehicleclass vehclass vehicletype vehtype userclass classification mode",
        "lane": "lane laneno lanenumber laneid travellane detector detectorid detectorno nbdetector",
        "x": "x xcoord xcoordinate pointx easting",
        "y": "y ycoord ycoordinate pointy northing",
        "longitude": LONGITUDE,
        "latitude": "latitude lat",
        "geometry": GEOMETRY,
        "road": "road roadname street streetname roadwayname roadway route name",
        "road_type": "roadtype facilitytype linktype lanetype roadclass type",
        "error": "error counterror relativeerror cv",
        "role": "role use usage set purpose",
        "reason": "reason",
        "screenline": "screenline screenlineid screenlinename cordon",
        "kind": "kind",
        "links": "links edges",
        "from_link": "fromlink fromlinkid fromedge inlink iblinkid",
        "to_link": "tolink tolinkid toedge outlink oblinkid",
        "from_node": FROM_NODE,
        "via_node": "vianode vianodeid vianodeno via throughnode atnode",
        "to_node": TO_NODE,
    },
}
