"""Files inside archives, and workbooks that are not Excel's newest."""

import bz2
import gzip
import io
import lzma
import resource
import subprocess
import sys
import tarfile
import tempfile
import zipfile

import pytest

from hypobase import HypobaseError

HEADER = b"station,lat,lon,elevation_m\n"
FIRST, SECOND = HEADER + b"A,-7.2,107.5,100\n", HEADER + b"B,-7.3,107.6,200\n"
MEGABYTE = bytes(2**20)


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def tarred(path, members):
    with tarfile.open(path, "w:gz") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return path


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_file(project, tmp_path, module):
    (tmp_path / "stations.csv.z").write_bytes(module.compress(FIRST))
    project.import_("stations", tmp_path / "stations.csv.z")
    assert project.layer("stations")["elevation_m"].tolist() == [100]


@pytest.mark.parametrize("packed", [zipped, tarred])
def test_members_stay_in_a_temporary_folder_that_is_then_gone(
    project, tmp_path, monkeypatch, packed
):
    (scratch := tmp_path / "a" / "b").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    members = {
        "../../up.csv": FIRST,
        f"{tmp_path}/whole.csv": SECOND,
        "__MACOSX/._x": b"\0",
        "README.md": b"Two lists.",
    }
    project.import_("stations", packed(tmp_path / "all", members))
    assert sorted(project.layer("stations")["station"]) == ["A", "B"]
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a", "all", "b"]


def test_a_fault_is_named_inside_its_archive_and_nothing_is_stored(project, tmp_path):
    path = zipped(tmp_path / "all.zip", {"a.csv": FIRST, "new/b.csv": SECOND + b"C,-7,x,1\n"})
    with pytest.raises(HypobaseError, match=r"all.zip/new/b.csv, line 3"):
        project.import_("stations", path)
    assert project.layer("stations").empty
    (tmp_path / "cut.gz").write_bytes(gzip.compress(FIRST)[:-12])
    with pytest.raises(HypobaseError, match="cannot be unpacked"):
        project.import_("stations", tmp_path / "cut.gz")


def test_an_archive_past_the_limit_is_refused_with_less_memory_than_it_holds(tmp_path):
    (tmp_path / "large.gz").write_bytes(gzip.compress(MEGABYTE) * 1100)
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED, True, 1) as archive:
        for number in range(1100):
            archive.writestr(f"{number}.csv", MEGABYTE)
    script = (
        "import sys, pathlib\nfrom hypobase.formats import archives, source\n"
        "with archives.unpacked(source.Source(pathlib.Path(sys.argv[1]))): pass"
    )
    for name in ("large.gz", "large.zip"):
        done = subprocess.run(
            [sys.executable, "-c", script, tmp_path / name],
            capture_output=True,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29)),
        )
        assert "over the limit of 1 GiB" in done.stderr.splitlines()[-1]


def test_a_workbook_of_libreoffice(project, tmp_path):
    """GDAL writes it, which shares no code with the reader."""
    (tmp_path / "in.csv").write_bytes(FIRST)
    words = ["ogr2ogr", "-oo", "AUTODETECT_TYPE=YES", tmp_path / "out.ods", tmp_path / "in.csv"]
    subprocess.run(words, check=True)
    project.import_("stations", tmp_path / "out.ods")
    found = project.layer("stations")[["station", "latitude", "elevation_m"]]
    assert found.to_numpy().tolist() == [["A", -7.2, 100]]
