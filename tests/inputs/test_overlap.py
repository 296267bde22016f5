import nibabel
import numpy as np
import pytest

from connreg import load
from connreg.connectomes.atlas import load_atlas
from tests.helpers import symmetric, write_study, write_table


def save(path, labels, affine):
    path.parent.mkdir(exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(labels.astype(np.int16), affine), path)
    return path


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Slabs of 8 mm along x, in voxels of 2 mm: Vis, Default and Cont."""
    for name in ("NILEARN_DATA", "HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.delenv("NILEARN_SHARED_DATA", raising=False)
    base = tmp_path / "schaefer_2018" / "Schaefer2018_100Parcels_7Networks_order"
    slabs = np.repeat([1, 2, 3], 4)[:, None, None] * np.ones((1, 4, 4))
    image = save(base.with_name(f"{base.name}_FSLMNI152_2mm.nii.gz"), slabs, np.diag([2, 2, 2, 1]))
    networks = enumerate(["Vis", "Default", "Cont"], 1)
    rows = [f"{i}\t7Networks_LH_{name}_1\t1\t2\t3\t0\n" for i, name in networks]
    base.with_suffix(".txt").write_text("".join(rows))
    return image


def own_atlas(path, shift=0):
    """Voxels of 4 mm that run the other way along x, from beyond the slabs at x = 28."""
    affine = np.diag([-4.0, 4, 4, 1])
    affine[0, 3] = 28 + shift
    labels = np.array([1, 1, 2, 2, 2, 3, 4, 4])[:, None, None] * np.ones((1, 2, 2))
    return save(path, labels, affine)


def test_matrices_get_places_and_networks_from_a_label_image(cli, tmp_path, cache):
    A, image = symmetric(np.random.default_rng(0), 8, 4), own_atlas(tmp_path / "own.nii.gz")
    recipe = load(write_study(cli, tmp_path / "s", A, "--atlas", image, y=range(8))[0]).recipe
    assert recipe.nodes.networks == ("Other", "Cont", "Default", "Vis")
    assert recipe.nodes.coordinates[:, 0] == pytest.approx([26, 16, 8, 2])
    assert "overlap with the atlas schaefer100" in recipe.method


def test_networks_are_not_guessed_without_grounds(tmp_path, cache):
    image = own_atlas(tmp_path / "own.nii.gz")
    table = write_table(tmp_path / "nodes.tsv", name=list("abcd"), network=list("AABB"))
    assert load_atlas(image, table).table.nodes.networks == tuple("AABB")
    elsewhere = own_atlas(tmp_path / "shifted.nii.gz", shift=12)
    native = own_atlas(tmp_path / "space-T1w_dseg.nii.gz")
    assert [load_atlas(path).table.nodes.networks for path in (elsewhere, native)] == [None, None]
    cache.unlink()
    assert load_atlas(image).table.nodes.networks is None
