"""Every analysis of voxel series, from dense scans to the report."""

import nibabel as nib
import numpy as np
import pytest

from dense_files import save_annot, save_cifti, save_mgh
from linkwise.simulate.surfaces import DenseCohort, toy_cortex
from support import run_steps, table

COHORT = DenseCohort(toy_cortex(80, 40), subjects=12, volumes=70, patch=5, amplitude=3)
SPACE, ROWS = COHORT.space, COHORT.space.rows
NAMES = ["unknown", "back", "front"]
STUDY = {
    "contrasts": {"a": {"test": "diagnosis"}},
    "clean": {"smoothing": 12, "band": None},
    "bwas": {"permutations": 99, "cdt": 4},
}


def test_every_analysis_runs_on_cifti(tmp_path, monkeypatch):
    COHORT.write(tmp_path)
    x, y, _ = SPACE.positions.T
    labels = np.where(ROWS.vertices < 0, 5, 1 + 2 * (x > 0) + (y > -18))
    names = dict(enumerate(["L_back", "L_front", "R_back", "R_front", "thalami"], start=1))
    save_cifti(tmp_path / "a.dlabel.nii", labels, ROWS, names=names)
    data = {"bold": "sub-{subject}.dtseries.nii", "surfaces": ["L.surf.gii", "R.surf.gii"]}
    out = run_steps(
        tmp_path,
        monkeypatch,
        None,
        **STUDY,
        data=data | {"atlas": "a.dlabel.nii"},
        voxelwise={"permutations": 39},
        lowrank={"factors": ["diagnosis"], "nodes": [2, 2, 2], "permutations": 19},
        reml={},
    )
    results = out / "results"
    top = table(results / "bwas/a/clusters.tsv").iloc[0]
    assert top.node1 in COHORT.patches[0] and top.node2 in COHORT.patches[1] and top.p_perm <= 0.05
    assert (top.structure1, top.region1, top.region2) == ("CORTEX_LEFT", "L_front", "R_back")
    assert top.vertex2 == ROWS.vertices[top.node2] and top.x2 == pytest.approx(x[top.node2])
    for name in ("bwas/a/max_z", "voxelwise/a/socs"):
        assert nib.load(results / f"{name}.dscalar.nii").get_fdata().argmax() in COHORT.patches
    assert len(table(results / "lowrank/covariance.tsv")) == 2 * 15
    assert set(table(results / "reml/sub-001_regions.tsv").status) == {"ok"}
    assert "voxel" not in (results / "methods.md").read_text().split("## References")[0].lower()
    assert (results / "report.html").exists() and not list(results.rglob("*.nii.gz"))


def test_a_seed_by_name_on_a_pair_without_its_medial_wall(tmp_path, monkeypatch):
    COHORT.write(tmp_path)
    for side, (name, nodes, vertices) in zip(("lh", "rh"), SPACE.surfaces()):
        labels = np.zeros(80, int)
        labels[vertices] = 1 + (SPACE.meshes[name].points[vertices, 1] > -18)
        save_annot(tmp_path / f"{side}.annot", labels, NAMES)
        for number, series in enumerate(COHORT.scans(), start=1):
            whole = np.random.default_rng(number).standard_normal((len(series), 80))
            whole[:, vertices] = series[:, nodes]
            save_mgh(tmp_path / f"sub-{number:03}.{side}.mgz", whole)
    data = {"bold": "sub-{subject}.{hemi}.mgz", "atlas": "{hemi}.annot"}
    data["surfaces"] = ["L.surf.gii", "R.surf.gii"]
    settings = STUDY | {"data": data, "bwas": STUDY["bwas"] | {"seeds": ["L_front"]}}
    rules = ["clean_voxels", "cohort_mask", "bwas_links", "bwas_tables"]
    results = run_steps(tmp_path, monkeypatch, rules, **settings) / "results"
    links = table(results / "bwas/a/links.tsv")
    assert ((links.region1 == "L_front") | (links.region2 == "L_front")).all()
    assert links.vertex2[0] in ROWS.vertices[COHORT.patches[1]]
    assert links.node2[0] == 80 + links.vertex2[0]
    for side in "LR":
        mask = nib.load(results / f"mask.{side}.func.gii").agg_data()
        assert np.flatnonzero(mask).tolist() == ROWS.structures[0].members.tolist()
    assert nib.load(results / "bwas/a/max_z.R.func.gii").agg_data().argmax() == links.vertex2[0]
