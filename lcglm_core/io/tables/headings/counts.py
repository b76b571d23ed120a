"""Headings of count files."""

from lcglm_core.io.tables.headings.common import FROM_NODE, LINK, TO_NODE

HEADINGS = {
    "counts": {
        "link": f"{LINK} links site siteid id",
        "count": "count counts volume flow intervalnvehcontrib nvehcontrib observed obsvolume obscount vol "
        "vehicles veh traffic aadt adt entered total value",
        "date": "date countdate surveydate day datum fecha datetime timestamp",
        "period": "period timeperiod timeofday tod hour time interval peak",
        "start": "start starttime begin",
        "end": "end endtime",
        "hours": "hours duration durationhours",
        "minutes": "minutes durationminutes mins",
        "error": "error counterror relativeerror cv",
        "role": "role use usage set purpose",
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
