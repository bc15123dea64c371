"""The interactive map."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from .._earth import LON_LAT, transform
from .._geometry.plane import Plane
from .._geometry.polygons import LONGEST_EDGE
from .._tracks.fitting import Solution
from .._types import Duration, Times
from .scene import COLOURS, Scene

if TYPE_CHECKING:
    import folium

MOST_MARKERS = 20_000  # of each kind; a browser slows down beyond


def explore(solution: Solution, times: Times, max_gap: Duration | None, **options: Any) -> "folium.Map":
    try:
        import folium
    except ImportError:
        raise ImportError('explore needs the extra "maps", or: pip install folium mapclassify') from None
    if (plane := solution.fixes.plane) is None:
        raise ValueError("this trajectory has no CRS, so it has no place on a web map; use fit.plot()")

    degrees = functools.partial(_degrees, plane)

    def add_shape(name: str, shape: shapely.Geometry, **style: object) -> None:
        if shape:
            shape = shapely.transform(shapely.segmentize(shape, 40 * LONGEST_EDGE), degrees)
            folium.GeoJson(shape, name=name, style_function=lambda _: style, interactive=False).add_to(chart)

    def add_points(name: str, points: np.ndarray, labels: list[str], colour: str, show: bool) -> None:
        every = 1 + len(points) // MOST_MARKERS
        features = [
            {"type": "Feature", "geometry": {"type": "Point", "coordinates": point}, "properties": {"label": label}}
            for point, label in zip(degrees(points[::every]).tolist(), labels[::every], strict=True)
        ]
        if features:
            folium.GeoJson(
                {"type": "FeatureCollection", "features": features},
                name=name + f" (1 in {every})" * (every > 1),
                marker=folium.CircleMarker(radius=2.5, stroke=False, fill_color=colour, fill_opacity=0.7),
                tooltip=folium.GeoJsonTooltip(["label"], labels=False),
                show=show,
            ).add_to(chart)

    scene = Scene.of(solution, times, max_gap)
    options = {"prefer_canvas": True, "control_scale": True} | options
    chart: Any = folium.Map(**options)
    land = shapely.multipolygons(shapely.simplify(scene.land, 2.0)) if len(scene.land) else None
    add_shape("land", land, color=COLOURS["coast"], weight=1, fillColor=COLOURS["land"], fillOpacity=0.6)
    add_shape("95% region", scene.band, weight=0, fillColor=COLOURS["band"], fillOpacity=0.5)
    for name, among, colour in (("fixes", ~scene.is_outlier, "fix"), ("outliers", scene.is_outlier, "outlier")):
        fixes = zip(scene.fix_times[among], scene.outlier_probability[among], strict=True)
        labels = [f"{time:%Y-%m-%d %H:%M:%S}, outlier probability {chance:.2f}" for time, chance in fixes]
        add_points(name, scene.fixes[among], labels, COLOURS[colour], show=True)
    lines = [shapely.LineString(line) for line in scene.lines if len(line) > 1]
    add_shape(
        f"track of {_as_text(solution.fixes.id)}", shapely.MultiLineString(lines), color=COLOURS["track"], weight=1.5
    )
    reported = (scene.rows["kind"] != "waypoint").to_numpy()
    labels = [
        f"{time:%Y-%m-%d %H:%M:%S}, 95% within {r:,.0f} m" for time, r in scene.rows["radius_95"][reported].items()
    ]
    add_points("positions", scene.points[reported], labels, COLOURS["track"], show=False)

    folium.LayerControl(collapsed=False).add_to(chart)
    if solution.credit:
        style = "position:absolute;right:0;bottom:26px;z-index:999;padding:0 5px;font-size:11px;background:#fffc"
        chart.get_root().html.add_child(folium.Element(f'<div style="{style}">{_as_text(solution.credit)}</div>'))
    corners = degrees(scene.points)[:, ::-1]
    chart.fit_bounds([corners.min(axis=0).tolist(), corners.max(axis=0).tolist()], padding=(20, 20), max_zoom=16)
    return chart


def _degrees(plane: Plane, points: np.ndarray) -> np.ndarray:
    """Longitudes go on past 180°, so that nothing is torn there."""
    lon, lat = transform(points, plane.crs, LON_LAT).T
    return np.column_stack([plane.lon + (lon - plane.lon + 180) % 360 - 180, lat]).round(6)


def _as_text(value: object) -> str:
    """HTML that shows a value as it is. It passes through Jinja and JavaScript too, so no sign is left as itself."""
    return "".join(sign if sign.isalnum() or sign in " -_.," else f"&#{ord(sign)};" for sign in str(value))
