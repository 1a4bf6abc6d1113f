"""Maps in the console.

To show a map on any page, build a `Map` of `Layer`s (api/maps/layers.py). In the template:

    {% import "map_parts.html" as maps %}{% set has_map = true %}
    {{ maps.map("search-area", _("Where to search"), ctx, given=the_map) }}

`source="/api/v1/..."` in place of `given` fetches the map, and again when the page is refreshed.
That route returns `map_response(the_map, known)`. Put the macro in a `.card`, below its header.

To add layers to the overview's map, write a function from `Context` to a list of layers, and
name it in `SOURCES` in api/maps/overview.py. It runs at every refresh, so cache what is large.

Coordinates are longitude and latitude; `core.geo.coordinates.to_longitude_latitude` makes them
from any EPSG system. Without an EPSG code, give x and y as they are and set `Layer.plain`. A meter
has the optional `latitude`, `longitude`, `x`, `y`, `elevation_m` and `node`.
"""
