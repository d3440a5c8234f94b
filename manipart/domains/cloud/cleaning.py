"""From the points that a file lists to the sample that is solved."""

import numpy as np

from manipart.domains.cloud.denoising import Denoised, denoised
from manipart.domains.cloud.patches import tree_of
from manipart.domains.cloud.strays import strays
from manipart.domains.cloud.thinning import thinned
from manipart.domains.surface.mesh import Cleaned, Mesh, sentences
from manipart.domains.surface.surface import Surface
from manipart.domains.surface.welding import first_equal_row


def clean_cloud(mesh: Mesh, *, resample: bool = True) -> Cleaned:
    """Each point that is dropped is mapped to the nearest kept one, and a missing one to -1."""
    present = np.flatnonzero(np.isfinite(mesh.points).all(axis=1))
    first = first_equal_row(mesh.points[present])
    is_first = first == np.arange(len(first))
    points = mesh.points[present[is_first]]
    stray = strays(points)
    kept = np.flatnonzero(~stray)
    sample = Denoised(np.arange(len(kept)), points[kept])
    if resample:
        sample = resampled(sample.places)
    kept = kept[sample.kept]
    places = sample.places

    number = np.full(len(points), -1)
    number[kept] = np.arange(len(kept))
    if len(kept) < len(points):
        number[number < 0] = tree_of(places).query(points[number < 0])[1]
    vertex_map = np.full(len(mesh.points), -1)
    vertex_map[present] = number[(np.cumsum(is_first) - 1)[first]]
    repairs = sentences(
        (len(present), "Found no faces, and took the {} point{s} as a point cloud."),
        (len(mesh.points) - len(present), "Left out {} point{s} with no position (NaN; label -1)."),
        ((~is_first).sum(), "Welded {} repeated point{s}."),
        (stray.sum(), "Set aside {} stray point{s}, labelled as the nearest kept one."),
        (
            (~stray).sum() - len(kept),
            "Thinned out {} point{s} on scan lines or in noise, labelled as the nearest kept one.",
        ),
        (len(kept) * sample.is_smoothed, "Solved on a smoothed copy of {} noisy point{s}."),
        (len(kept) * sample.is_rough, "Found no surface through the {} points; areas are unsure."),
    )
    return Cleaned(mesh, Surface(places, mesh.triangles), vertex_map, np.arange(0), repairs)


def resampled(points: np.ndarray) -> Denoised:
    """``points`` thinned, and then without their noise."""
    tree = tree_of(points)
    kept = thinned(points, tree)
    if len(kept) < len(points):
        points = points[kept]
        tree = tree_of(points)
    sample = denoised(points, tree)
    kept = kept[sample.kept]
    if not sample.is_smoothed:
        return sample._replace(kept=kept)
    again = thinned(sample.places, tree_of(sample.places))  # the noise may have hidden the lines
    return sample._replace(kept=kept[again], places=sample.places[again])
