import subprocess
import sys

import openpyxl
import pytest

import flexdesign as fd
from flexdesign.reports.paths import require_export_path, require_report_path
from tests.report_samples import result, scenario

OUTPUTS = pytest.mark.parametrize(
    ("name", "write", "require"),
    [
        ("out.html", fd.report, require_report_path),
        ("out.xlsx", fd.export, require_export_path),
        ("out.CSV", fd.export, require_export_path),
    ],
)


@OUTPUTS
def test_only_our_own_or_an_empty_file_is_replaced_unasked(name, write, require, tmp_path):
    path = tmp_path / name
    path.write_text("a colleague's work")
    with pytest.raises(fd.InputError, match=r"already exists.*--force \(overwrite=True\)"):
        write(result("resilience"), path)
    assert path.read_text() == "a colleague's work"
    write(result("resilience"), path, overwrite=True)
    first = path.read_bytes()
    write(result("check"), path)
    assert path.read_bytes() != first
    path.write_bytes(b"")
    require(path, overwrite=False, inputs=[])
    assert list(tmp_path.iterdir()) == [path]


@OUTPUTS
def test_bad_paths_are_refused_even_with_overwrite(name, write, require, tmp_path):
    source = tmp_path / name
    write(result("resilience"), source)
    (tmp_path / "folder" / name).mkdir(parents=True)
    (tmp_path / f"link-{name}").symlink_to(source)
    for path, inputs, cause in [
        (tmp_path / "out.pdf", [], "end the name of the"),
        (tmp_path / "missing" / name, [], "does not exist"),
        (tmp_path / "folder" / name, [], "is a folder"),
        (source, [source], "is an input"),
        (tmp_path / f"link-{name}", [source], "is an input"),
        (tmp_path / f"new-{name}", [tmp_path], "the folder that holds the input"),
    ]:
        with pytest.raises(fd.InputError, match=cause):
            require(path, overwrite=True, inputs=inputs)


def test_a_scenario_workbook_and_a_plan_that_someone_edited_are_kept(tmp_path):
    fd.save(scenario(), tmp_path / "scenario.xlsx")
    fd.export(result("check"), tmp_path / "plan.xlsx")
    openpyxl.load_workbook(tmp_path / "plan.xlsx").save(tmp_path / "plan.xlsx")
    for name in ("scenario.xlsx", "plan.xlsx"):
        with pytest.raises(fd.InputError, match="already exists"):
            fd.export(result("check"), tmp_path / name)


def test_the_checks_and_the_plots_import_nothing_heavy():
    code = "import sys, flexdesign.reports.paths, flexdesign.plots; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "flexdesign.plots" in loaded
    assert not {"numpy", "matplotlib", "jinja2", "pydantic", "xlsxwriter"} & set(loaded)
