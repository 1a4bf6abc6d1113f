"""Pressure sensors on the map, at their own coordinates or at their nodes of the model."""

import math
from urllib.parse import quote

from api.maps.layers import Feature, Geometry, Layer, Tone, feature, point
from api.maps.model import site_model
from api.rest.context import Context
from api.rest.sensors import Sensor, list_sensors
from api.rest.shapes import EVERYTHING
from core.errors import StorageError
from core.messages import N_

_PRESSURE_ALARM, _FAULT = N_("Pressure alarm"), N_("Sensor not working")
_TROUBLES: dict[str, tuple[Tone, str, str]] = {  # with the legend, and the status in words
    "low_pressure": ("bad", _PRESSURE_ALARM, N_("Low pressure")),
    "high_pressure": ("bad", _PRESSURE_ALARM, N_("High pressure")),
    "sensor_silent": ("warn", _FAULT, N_("Sensor silent")),
    "sensor_frozen": ("warn", _FAULT, N_("Sensor frozen")),
    "sensor_drifting": ("warn", _FAULT, N_("Sensor drifting")),
    "no_data": ("warn", _FAULT, N_("No pressure yet")),
}


def sensor_layers(ctx: Context) -> list[Layer]:
    model, places = site_model(ctx), {}
    for name, listed in ctx.site.sensors.items():
        if listed.longitude is not None and listed.latitude is not None:
            places[name] = point(listed.longitude, listed.latitude), False
        elif model and (node := model.network.node_index.get(listed.node or name)) is not None:
            x, y = model.places[node]
            if math.isfinite(x):
                places[name] = point(x, y), not model.stored.epsg
    try:
        sensors = list_sensors(ctx, EVERYTHING).items if places else []
    except StorageError:  # the rest of the map does not need the series store
        return []
    marks: dict[bool, list[Feature]] = {False: [], True: []}
    for sensor in reversed(sensors):  # the worst is drawn last, on top
        if sensor.id in places:
            place, plain = places[sensor.id]
            marks[plain].append(_mark(ctx, sensor, place))
    label = ctx.t.gettext("Pressure sensors")
    return [
        Layer("sensors", label, marks[False]),
        Layer("plan-sensors", label, marks[True], plain=True),
    ]


def _mark(ctx: Context, sensor: Sensor, place: Geometry) -> Feature:
    t, details = ctx.t, [sensor.name]
    tone, legend, trouble = _TROUBLES.get(sensor.status, ("info", "", ""))
    trouble = trouble and t.gettext(trouble)
    if sensor.measured_at:
        measured = t.time(sensor.measured_at.timestamp(), "d MMM y, HH:mm")
        details.append(f"{t.number(sensor.pressure_m, 1)} m ({measured})")
    return feature(
        place,
        tone,
        symbol="square",
        title=sensor.id,
        href=f"/sensors/{quote(sensor.id, safe='')}",
        details=[text for text in (*details, trouble) if text],
        label=trouble,
        legend=legend and t.gettext(legend),
    )
