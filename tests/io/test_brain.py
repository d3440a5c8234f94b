"""The files of brain tools. nibabel writes what we read, and it or nilearn reads what we write."""

import nibabel
import numpy as np
import pytest
from nibabel import freesurfer, gifti
from numpy.testing import assert_allclose, assert_array_equal

import manipart as mp
from manipart.io.fields import cell_values, read_density, read_labels, read_mask

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
K = 7
BALL = mp.icosphere(3)
CORTEX = BALL.points[:, 0] < 0.7
THICKNESS = (2 + BALL.points[:, 1]).astype(np.float32)
TAG = "AnatomicalStructurePrimary"


def save_gifti(path, values, intent="none", names=None):
    table = gifti.GiftiLabelTable()
    for key, name in (names or {}).items():
        table.labels.append(gifti.GiftiLabel(key, 0.5, 0.5, 0.5, 1))
        table.labels[-1].label = name
    values = np.asarray(values, np.int32 if names else np.float32)
    gifti.GiftiImage(labeltable=table, darrays=[gifti.GiftiDataArray(values, intent)]).to_filename(
        path
    )
    return path


def save_label(path, mask):
    rows = [f"{vertex}  -1.000  2.000  3.000 0.0000000000\n" for vertex in np.flatnonzero(mask)]
    path.write_text(f"#!ascii label  , from subject a vox2ras=TkReg\n{len(rows)}\n" + "".join(rows))
    return path


@pytest.fixture(scope="module")
def parcels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("brain")
    meta = gifti.GiftiMetaData({TAG: "CortexRight"})
    points = gifti.GiftiDataArray(BALL.points.astype(np.float32), "pointset", meta=meta)
    faces = gifti.GiftiDataArray(BALL.faces.astype(np.int32), "triangle")
    gifti.GiftiImage(darrays=[points, faces]).to_filename(folder / "a.surf.gii")
    mask = save_label(folder / "cortex.label", CORTEX)
    mp.partition(folder / "a.surf.gii", K, mask=mask, rng=0).save(folder / "a.npz")
    return mp.load_result(folder / "a.npz")


@pytest.mark.parametrize("name", ["a.label.gii", "a.annot"])
def test_nilearn_finds_every_parcel_and_not_the_wall(parcels, tmp_path, name):
    from nilearn.maskers import SurfaceLabelsMasker
    from nilearn.surface import InMemoryMesh, SurfaceImage

    parcels.save(tmp_path / name)
    mesh = {"right": InMemoryMesh(BALL.points, BALL.faces)}
    masker = SurfaceLabelsMasker(SurfaceImage(mesh, {"right": tmp_path / name}))
    signal = np.where(CORTEX, 10.0 + parcels.labels, 1e6)
    means = masker.fit_transform(SurfaceImage(mesh, {"right": signal}))
    assert_allclose(means.ravel(), 10 + np.arange(K))


def test_gifti_keeps_the_hemisphere(parcels, tmp_path):
    parcels.save(tmp_path / "a.label.gii")
    image = nibabel.load(tmp_path / "a.label.gii")
    assert image.meta[TAG] == "CortexRight"
    assert_array_equal(image.agg_data() == 0, ~CORTEX)


def test_a_freesurfer_surface_has_its_hemisphere_in_its_name(tmp_path):
    freesurfer.write_geometry(tmp_path / "lh.white", BALL.points, BALL.faces)
    mp.partition(tmp_path / "lh.white", 2, restarts=1).save(tmp_path / "a.label.gii")
    assert nibabel.load(tmp_path / "a.label.gii").meta[TAG] == "CortexLeft"


def test_an_annotation_tells_parcels_of_one_colour_apart(tmp_path):
    result = mp.partition(BALL, 20, mask=CORTEX, restarts=1, rng=0)
    result.save(tmp_path / "a.annot")
    keys, _, names = freesurfer.read_annot(tmp_path / "a.annot")
    assert_array_equal(keys, result.labels + 1)
    assert names[:2] == [b"unknown", b"cell_0"]
    assert_array_equal(read_labels(tmp_path / "a.annot"), result.labels)


@pytest.mark.parametrize(
    ("names", "keys", "cells"),
    [
        ({0: "???", 1: "V1", 2: "V2"}, [0, 1, 2], [-1, 0, 1]),
        ({1: "V1", 2: "V2"}, [0, 1, 2], [-1, 0, 1]),
        ({0: "Unknown", 1: "V1", 2: "L_Medial_wall"}, [0, 1, 2], [-1, 0, -1]),
        ({-1: "none", 0: "cell_0", 1: "cell_1"}, [-1, 0, 1], [-1, 0, 1]),  # as 0.1 wrote them
        ({0: "cell_0", 1: "cell_1"}, [1, 0, 1], [1, 0, 1]),
    ],
)
def test_an_unassigned_key_is_no_cell(tmp_path, names, keys, cells):
    assert read_labels(save_gifti(tmp_path / "a.label.gii", keys, "label", names)).tolist() == cells


def test_seeds_pin_only_themselves(tmp_path):
    keys = np.zeros(BALL.n)
    keys[[5, 50, 500]] = 3, 1, 2
    seeds = save_gifti(tmp_path / "a.gii", keys, "label", {0: "???", 1: "a", 2: "b", 3: "c"})
    labels = mp.partition(BALL, 3, fixed=seeds, rng=0).labels
    assert labels[[5, 50, 500]].tolist() == [2, 0, 1] and np.bincount(labels).min() > BALL.n / 4


def test_an_annotation_of_anothers_is_labels_and_a_mask(tmp_path):
    colours = np.array([[25, 5, 25, 0], [200, 0, 0, 0], [0, 200, 0, 0]])
    keys = np.array([-1, 0, 1, 2, 2])
    freesurfer.write_annot(tmp_path / "a.annot", keys, colours, ["unknown", "insula", "cuneus"])
    assert read_labels(tmp_path / "a.annot").tolist() == [-1, -1, 0, 1, 1]
    assert read_mask(tmp_path / "a.annot", 5).tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    "name", ["a.txt", "a.csv", "a.npy", "a.shape.gii", "lh.thickness", "a.mgz"]
)
def test_values_are_read_from_every_format(tmp_path, name):
    path = tmp_path / name
    write = {
        "a.txt": np.savetxt,
        "a.csv": lambda path, values: np.savetxt(path, values, header="value", comments=""),
        "a.npy": np.save,
        "a.shape.gii": save_gifti,
        "lh.thickness": freesurfer.write_morph_data,
        "a.mgz": lambda path, values: nibabel.MGHImage(values[:, None, None], None).to_filename(
            path
        ),
    }[name]
    write(path, THICKNESS)
    assert_array_equal(read_density(path), THICKNESS)
    write(path, CORTEX.astype(np.float32))
    assert_array_equal(read_mask(path, BALL.n), CORTEX)


@pytest.mark.parametrize("name", ["a.annot", "lh.thickness", "a.label", "a.mgh", "a.shape.gii"])
def test_a_file_that_is_cut_off_is_refused(parcels, tmp_path, name):
    parcels.save(tmp_path / "a.annot")
    freesurfer.write_morph_data(tmp_path / "lh.thickness", THICKNESS)
    nibabel.MGHImage(THICKNESS[:, None, None], None).to_filename(tmp_path / "a.mgh")
    save_label(tmp_path / "a.label", CORTEX)
    save_gifti(tmp_path / "a.shape.gii", THICKNESS)
    whole = (tmp_path / name).read_bytes()
    for length in 5, len(whole) // 2:
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(ValueError, match=name):
            read_mask(tmp_path / name, BALL.n)


def test_a_label_of_another_surface_is_refused(tmp_path):
    with pytest.raises(ValueError, match="use the label of this surface"):
        read_mask(save_label(tmp_path / "a.label", CORTEX), 42)


def save_indexed(path, nodes, values, intent, table=None):
    arrays = [gifti.GiftiDataArray(np.int32(nodes), "NIFTI_INTENT_NODE_INDEX")]
    arrays.append(gifti.GiftiDataArray(np.int32(values), intent))
    gifti.GiftiImage(labeltable=table, darrays=arrays).to_filename(path)
    return path


@pytest.mark.parametrize("intent", ["label", "none"])
def test_node_indices_place_the_values(tmp_path, intent):
    north = BALL.points[:, 2] > 0.01
    nodes = np.random.default_rng(0).permutation(BALL.n)
    path = save_indexed(tmp_path / "a.gii", nodes, north[nodes], intent)
    for found in read_labels(path), read_mask(path, BALL.n), read_density(path):
        assert_array_equal(found, north)


def test_node_indices_may_omit_vertices(tmp_path):
    path = save_indexed(tmp_path / "a.gii", [500, 5, 50], [1, 2, 0], "label")
    assert mp.partition(BALL, 3, fixed=path, rng=0).labels[[5, 50, 500]].tolist() == [2, 0, 1]
    assert len(mp.energy(BALL, path).cells) == 3
    assert np.flatnonzero(read_mask(path, BALL.n)).tolist() == [5, 500]
    with pytest.raises(ValueError, match="lists vertex 500, but the source has 42"):
        mp.partition("icosphere:1", 3, fixed=path)
    with pytest.raises(ValueError, match="one vertex for each value"):
        read_labels(save_indexed(path, [1, 1, 0], [1, 2, 0], "label"))


def test_values_of_cells_may_be_gifti_but_not_those_of_vertices(tmp_path):
    values = cell_values(save_gifti(tmp_path / "a.gii", THICKNESS))
    assert_array_equal(values.for_cells(BALL.n), THICKNESS)
    with pytest.raises(ValueError, match=r"642 values for 7 cells; .* mean over its vertices"):
        values.for_cells(K)
