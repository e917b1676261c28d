"""results/ must follow from the code. Renew it with `mcsim reproduce all --record FILE`."""

import csv
from pathlib import Path

import pytest

from mcsim.reproduction.papers import PAPERS, reproduce_papers

ROOT = Path(__file__).parents[2]
RECORD = ROOT.parent / "shared/data/motions/RSN1106_KOBE_KJM000.AT2"


def rows_of(folder):
    with (folder / "comparison.csv").open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def agree(new, old):
    try:
        return float(new) == pytest.approx(float(old), rel=1e-4, nan_ok=True)
    except ValueError:
        return new == old


@pytest.mark.parametrize("name", PAPERS)
def test_the_committed_comparison_follows_from_the_code(name, tmp_path):
    record = RECORD if name == "piloti" and RECORD.exists() else None
    (paper,) = reproduce_papers(name, tmp_path, record=record)
    fresh, committed = rows_of(paper.folder), rows_of(ROOT / "results" / name)
    assert [row["quantity"] for row in fresh] == [row["quantity"] for row in committed]
    for new, old in zip(fresh, committed, strict=True):
        assert new["verdict"] == "match" or new["remark"]
        assert "cause is not known" not in new["remark"]
        if name == "piloti" and record is None and new["verdict"] == "not_comparable":
            continue
        for column in ("verdict", "published", "tolerance", "computed"):
            assert agree(new[column], old[column]), (column, new)
    if name != "piloti" or record is not None:
        committed_files = {path.name for path in (ROOT / "results" / name).iterdir()}
        assert {path.name for path in paper.folder.iterdir()} == committed_files


def test_the_results_stay_small():
    assert sum(path.stat().st_size for path in (ROOT / "results").rglob("*") if path.is_file()) < 5e6
