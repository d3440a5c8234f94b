"""Pictures of glued and hyperbolic domains, and of rims that are partly held."""

import numpy as np
import pytest

import manipart as mp
from manipart.render.glued import bent

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def solved(name, k=4, **options):
    return mp.partition(name, k, restarts=1, rng=0, **options)


def share_alike(one, other):
    return (np.abs(one.astype(int) - other).max(axis=-1) < 40).mean()


def is_ink(picture):
    return (picture[..., :3].max(axis=-1) < 90) & (picture[..., 3] > 200)


@pytest.mark.parametrize(("name", "way"), [("torus:24", 1), ("klein:24", -1)])
def test_the_next_tile_is_the_same_or_turned_over(draw, name, way):
    picture = draw(solved(name, 5), size=240, tile=2)
    rows, columns = (np.flatnonzero(is_ink(picture).any(axis=axis)) for axis in (1, 0))
    picture = picture[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    half = picture.shape[1] // 2
    left, right = picture[:, :half], picture[:, -half:]
    assert share_alike(left, right[::way]) > 0.85 > share_alike(left, right[::-way])


def test_bolza_s_tiles_fill_the_disk(draw):
    result = solved("bolza:32", 6)

    def coloured(**options):
        return (np.ptp(draw(result, **options)[..., :3], axis=-1) > 25).mean()

    assert coloured() < 0.45 and 0.6 < coloured(tile=4) < np.pi / 4


@pytest.mark.parametrize("name", ["cylinder:12", "mobius:12", "klein:12", "torus:12,shear=0.25"])
def test_a_ring_closes_its_seams(name):
    surface = mp.domain(name)
    corners = bent(surface.gluing, surface.corners(surface.faces))
    assert corners == pytest.approx(bent(surface.gluing, surface.points)[surface.faces], abs=0.02)


def test_the_arrows_of_a_flipped_pair_of_sides_point_opposite_ways(draw):
    ink = is_ink(draw(solved("klein:16", 1), size=800))

    def lean(strip):
        """How far the barbs are below the middle of the side."""
        rows, columns = np.nonzero(strip[200:-200])
        is_barb = np.abs(columns - np.median(columns)) > 5
        return rows[is_barb].mean() - (len(strip) - 401) / 2

    assert lean(ink[:, :100]) * lean(ink[:, -100:]) < -4
    assert lean(ink[:100].T) == pytest.approx(lean(ink[-100:].T), abs=1)


@pytest.mark.parametrize(("side", "axis", "half"), [("left", 1, 0), ("bottom", 0, 1)])
def test_a_held_side_is_heavier(draw, side, axis, half):
    ink = is_ink(draw(solved("square:12", 1, boundary=f"dirichlet:{side}"), size=400))
    halves = [each.sum() for each in np.array_split(ink, 2, axis)]
    assert halves[half] > 1.5 * halves[1 - half]


def test_a_held_rim_shows_in_space(draw):
    plain, mixed = (
        draw(solved("cylinder:24", 1, boundary=each), ring=True)
        for each in ("neumann", "dirichlet:top")
    )
    greys = [
        ((np.ptp(each[..., :3], axis=-1) < 30) & (each[..., 0] < 200)).sum()
        for each in (plain, mixed)
    ]
    assert greys[1] > greys[0] + 200


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("bolza:12", {"ring": True}, "ring wraps a flat torus, cylinder"),
        ("hyperbolic:12", {"tile": 2}, "anything but a glued domain"),
        ("klein:12", {"tile": 2, "ring": True}, "ring does not apply to a tiled"),
    ],
)
def test_options_that_do_not_apply_are_refused(draw, name, options, cause):
    with pytest.raises(ValueError, match=cause):
        draw(solved(name, 2), **options)
