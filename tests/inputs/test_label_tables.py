"""Label tables, as the atlases and their tools write them."""

import nibabel
import numpy as np
import pandas as pd
import pytest

from connreg.connectomes.atlas import load_atlas
from connreg.errors import ConnregError
from connreg.readers.images.nifti import Image
from connreg.readers.nodes.node_table import read_nodes
from tests.scans import save

ABC, WORDS = ("A_L", "B_R", "C"), ("Left A", "B, upper", "Area 3")
XML = "<?xml version='1.0'?><atlas><header><type>{}</type></header><data>{}</data></atlas>"


def fsl(kind, names):
    labels = (f'<label index="{i}" x="4" y="5" z="6">{n}</label>' for i, n in enumerate(names))
    return XML.format(kind, "\n".join(labels))


TABLES = {
    "FreeSurfer": ("#No. Label Name: R G B A\n0 Unknown 0 0 0 0\n2\tA_L  1 2 3 0\n5\tB_R 1 2 3 0\n"
                   "9\tC\t1 2 3 0", ABC, (2, 5, 9)),
    "MRtrix": ("# a, b\n0 ??? Unknown 0 0 0 0\n\n1 A_L a 1 2 3 255\n2 B_R b 1 2 3 255\n"
               "2 B_R b-proper 1 2 3 255\n3 C c 1 2 3 255", ABC, (1, 2, 3)),
    "AAL, numbered": ("1 A_L 2001\n2 B_R 2002\n3 C 2101\n", ABC, (1, 2, 3)),
    "AAL, abbreviated": ("AG\tA_L\t2001\nBD\tB_R\t2002\nCC\tC\t2101", ABC, (2001, 2002, 2101)),
    "AAL XML": (XML.format("Label", "".join(
        f"<label><index>{2001 + i}</index><name>{n}</name></label>" for i, n in enumerate(ABC)
    )), ABC, (2001, 2002, 2003)),
    "FSL, probabilistic": (fsl("Probabilistic", WORDS), WORDS, (1, 2, 3)),
    "FSL, labels": (fsl("Label", ["Unclassified", *WORDS]), WORDS, (1, 2, 3)),
    "FSLeyes": ("1 0.1 0.2 1 Left A\n2 0 0 1 B, upper\n4 1 1 0.5 Area 3", WORDS, (1, 2, 4)),
    "ITK-SNAP": ('# IDX -R- LABEL\n0 0 0 0 0 0 0 "Clear Label"\n1 255 0 0 1 1 1 "Left A"\n'
                 '2 0 9 0 1 1 1 "B, upper"\n7 0 0 9 0.5 1 1 "Area 3"', WORDS, (1, 2, 7)),
    "BIDS": ("index\tname\tcolor\n1\tA_L\t#ff0000\n2\tB_R\t#00ff00\n4\tC\t#0000ff", ABC, (1, 2, 4)),
    "Workbench": ("Left A\n1 9 9 9 255\nB, upper\n2 9 9 9 255\nArea 3\n5 9 9 9 255",
                  WORDS, (1, 2, 5)),
    "Brainnetome": ("Title,,\nLabel,subregion_name,region\n1,A_L,F\n2,B_R,F\n3,C,G",
                    ABC, (1, 2, 3)),
    "BrainNet": ("-9.5 2 3 1 1 A_L\n9.5 2 3 1 1 B_R\n0 2 3 2 1 C", ABC, None),
    "ids and words": ("1 Left A\n2 B, upper\n3 Area 3", WORDS, (1, 2, 3)),
    "commas": ("A (x, y)\nB (x, z)\nC", ("A (x, y)", "B (x, z)", "C"), None),
    "commas throughout": ("A, left\nA, right", ("A, left", "A, right"), None),
    "a header's word": ("Region 1\nRegion 2\nRegion 3", ("Region 1", "Region 2", "Region 3"), None),
    "another header": ("id,anatomy\n1,A_L\n2,B_R\n3,C", ABC, (1, 2, 3)),
}  # fmt: skip


@pytest.mark.parametrize("kind", TABLES)
def test_names_and_ids(tmp_path, kind):
    text, names, ids = TABLES[kind]
    (path := tmp_path / "labels.txt").write_text(text)
    table = read_nodes(path)
    assert (table.nodes.names, table.ids) == (names, ids)


def test_a_workbook_with_twin_headers_and_notes(tmp_path):
    rows = [
        ["", "", "", "centres", "", "", "", ""],
        ["Labels", "Regions", "Regions", "x(voxel)", "x(mm)", "y(mm)", "z(mm)", "Class"],
        *([i, name, "gyrus", 50, -i, 2, 3, "Primary"] for i, name in enumerate(ABC, 1)),
        ["", "", "", "", "", "", "", "Primary (3)"],
    ]
    pd.DataFrame(rows).to_excel(path := tmp_path / "aal.xlsx", header=False, index=False)
    table = read_nodes(path)
    assert (table.nodes.names, table.ids) == (ABC, (1, 2, 3))
    assert table.nodes.coordinates.tolist() == [[-1, 2, 3], [-2, 2, 3], [-3, 2, 3]]


def test_a_network_is_one_however_it_is_typed(tmp_path):
    networks = ["Vis", "Vis", "vis.", "\uff36is", "Default"]
    rows = [f"n{i},{network}" for i, network in enumerate(networks)]
    (path := tmp_path / "nodes.csv").write_text("\n".join(["\uff2eame,network", *rows]), "utf-8")
    assert read_nodes(path).nodes.networks == ("Vis", "Vis", "Vis", "Vis", "Default")


def label_image(path, values):
    return save(path, np.array([0, *values], dtype=np.int16).reshape(2, 2, 1))


def test_an_image_may_hold_either_of_aals_numberings(tmp_path):
    (tmp_path / "aal.nii.txt").write_text(TABLES["AAL, numbered"][0])
    for values in ([3, 1, 2], [2101, 2001, 2002]):
        atlas = load_atlas(label_image(tmp_path / "aal.nii", values))
        assert atlas.table.nodes.names == ABC
        assert atlas.volume.nodes.ravel().tolist() == [0, 3, 1, 2]


def test_templateflows_table_has_no_resolution(build, tmp_path):
    name = "tpl-MNI152NLin6Asym{}_atlas-Schaefer2018_desc-{}Parcels7Networks_dseg"
    rows = [f"{i}\t7Networks_LH_{n}_1" for i, n in enumerate(["Vis", "Cont", "Default"], 1)]
    (tmp_path / f"{name.format('', 100)}.tsv").write_text("\n".join(["index\tname", *rows]))
    (tmp_path / f"{name.format('', 1000)}.tsv").write_text("index\tname\n1\tother")
    atlas = label_image(tmp_path / f"{name.format('_res-02', 100)}.nii.gz", [1, 2, 3])
    run = save(tmp_path / "sub-1_bold.nii", np.random.default_rng(0).normal(size=(2, 2, 1, 60)))
    connectomes = build(run, "--atlas", atlas, "--denoise=none")
    assert list(connectomes.nodes["network"]) == ["Vis", "Cont", "Default"]
    assert any("2019 correction" in text for text in connectomes.provenance.warnings)


def test_parcels_are_joined_on_their_cifti_label(build, tmp_path):
    (nodes := tmp_path / "dseg.tsv").write_text(
        "index\tlabel\tcifti_label\n1\tA_L\tParcel_1\n2\tB_R\tParcel_2\n3\tC\tParcel_3"
    )
    axes = nibabel.cifti2.cifti2_axes
    parcels = axes.ParcelsAxis.from_brain_models(
        [
            (f"Parcel_{i + 1}", axes.BrainModelAxis.from_surface([i], 3, "CortexLeft"))
            for i in (2, 0, 1)
        ]
    )
    series = np.random.default_rng(0).normal(size=(50, 3))
    image = nibabel.Cifti2Image(series[:, [2, 0, 1]], (axes.SeriesAxis(0, 2, 50), parcels))
    image.to_filename(run := tmp_path / "sub-1.ptseries.nii")
    connectomes = build(run, "--nodes", nodes)
    assert tuple(connectomes.nodes["name"]) == ABC
    assert connectomes.matrices[0] == pytest.approx(np.corrcoef(series.T) - np.eye(3), abs=1e-6)


def with_header(path, **fields):
    save(path, np.ones((2, 2, 2, 3), np.float32))
    content = path.read_bytes()
    header = nibabel.Nifti1Header(content[:348])
    for name, value in ({"sform_code": 0, "qform_code": 1} | fields).items():
        header[name] = value
    path.write_bytes(header.binaryblock + content[348:])
    return path


@pytest.mark.parametrize(
    ("fields", "t_r"),
    [
        ({"pixdim": [0, 3, 3, 3, 2, 1, 1, 1]}, 2),
        ({"pixdim": [1, -3, 0, 3, 2, 1, 1, 1]}, 2),
        ({"xyzt_units": 58}, None),
        ({"xyzt_units": 15}, 2),
        ({"sform_code": 77, "srow_x": [9, 0, 0, 0]}, 2),
    ],
)
def test_careless_headers_are_read_as_nibabel_reads_them(tmp_path, fields, t_r):
    image = Image.open(path := with_header(tmp_path / "scan.nii", **fields))
    assert image.affine == pytest.approx(nibabel.load(path).affine)
    assert image.repetition_time == t_r


def test_an_impossible_rotation_is_refused(tmp_path):
    with pytest.raises(ConnregError, match="where it lies"):
        Image.open(with_header(tmp_path / "scan.nii", quatern_b=5))
