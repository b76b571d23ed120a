"""Headings that several kinds of file share."""

ZONE = "zone zoneid zoneno zonenumber zonenum zonecode taz tazid tazno zona zonen bezirk geoid fips tileid"
ORIGIN = (
    "origin originid originzone originzoneid origintaz ozoneid ozone otaz orig origtaz origzone fromzone "
    "fromzoneid fromzoneno fromtaz from fromid fromno o i source quelle von origen origine productionzone"
)
DESTINATION = (
    "destination destinationid destinationzone destinationzoneid destinationtaz dzoneid dzone dtaz dest "
    "desttaz destzone tozone tozoneid tozoneno totaz to toid tono d j target ziel nach destino attractionzone"
)
TRIPS = "trips volume flow flows demand estimate total count counts value values vol trip od weight"
LINK = "link linkid linkno linknumber edge edgeid segment segmentid arc"
FROM_NODE = "fromnode fromnodeid fromnodeno anode nodea initnode startnode tail from fromid source a u"
TO_NODE = "tonode tonodeid tonodeno bnode nodeb termnode endnode head to toid target b v"
LONGITUDE = "longitude lon long lng"
X = f"x xcoord xcoordinate centroidx pointx {LONGITUDE} easting east"
Y = "y ycoord ycoordinate centroidy pointy latitude lat northing north"
GEOMETRY = "geometry wkt geom thegeom wktgeom shape"
TIME = "time traveltime freeflowtime fftt fft vdffftt vdffftt1 t0 minutes impedance"
PAIR = {"origin": ORIGIN, "destination": DESTINATION}
