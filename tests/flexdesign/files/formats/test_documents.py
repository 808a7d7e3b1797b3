import json
import subprocess
import sys
import unicodedata

import pytest

from flexdesign.files.loading import load
from tests.flexdesign.files.scenario_files import refusal

TOML = """name = "{name}"
[[classes]]
name = "{name}"
arrival_rate = 3.3
[[servers]]
name = "Team A"
service_rate = 4
skills = ["{name}"]
"""


def written(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_unicode_in_any_form_loads_without_a_warning(tmp_path, caplog, encoding, line_end):
    text = unicodedata.normalize("NFD", TOML.format(name="Café\u00a0日本")).replace("\n", line_end)
    assert load(written(tmp_path / "desk.TOML", text, encoding)).class_names == ("Café 日本",)
    assert not caplog.messages


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Réclamations et côté Übersee", "cp1252"),
        ("Служба поддержки клиентов", "cp1251"),
        ("Εξυπηρέτηση πελατών", "cp1253"),
        ("お問い合わせ一覧表", "cp932"),
        ("客户服务中心的账单问题", "gbk"),
        ("고객 서비스 센터 문의", "cp949"),
    ],
)
def test_a_code_page_is_read_and_the_guess_is_told(tmp_path, caplog, name, encoding):
    assert load(written(tmp_path / "desk.toml", TOML.format(name=name), encoding)).name == name
    assert "is not UTF-8, and was read as" in caplog.text


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(tmp_path):
    (tmp_path / "desk.toml").write_bytes(TOML.format(name="Café").encode().replace(b"Team", b"T\xe9am"))
    assert refusal(tmp_path / "desk.toml")[0].startswith("desk.toml: line 6: byte 0xE9 is not UTF-8")


def test_text_pasted_with_its_code_fence_loads(tmp_path):
    assert load(written(tmp_path / "desk.toml", f"```toml\n{TOML.format(name='a')}```\n")).name == "a"


@pytest.mark.parametrize(
    ("value", "advice"),
    [("3,3", "decimal point"), ("3 min", "in quotes"), ("“3”", "straight quotes"), ("3\narrival_rate = 4", "twice")],
)
def test_a_syntax_error_gives_the_line_and_the_likely_slip(tmp_path, value, advice):
    cause, line = refusal(written(tmp_path / "desk.toml", TOML.format(name="a").replace("3.3", value)))
    assert cause.startswith(f"desk.toml: line {4 + value.count(chr(10))} is not valid TOML")
    assert advice in cause
    assert line.startswith("  arrival_rate = ")


def test_repeated_json_keys_are_named_with_the_other_faults(tmp_path):
    text = """{"classes": [{"name": "a", "arrival_rate": 1, "arrival_rate": 2}], "design": {}, "design": {},
               "servers": [{"name": "P", "service_rate": NaN}]}"""
    assert refusal(written(tmp_path / "desk.json", text)) == [
        'desk.json: classes "a": arrival_rate is given twice.',
        "desk.json: design is given twice.",
        'desk.json: servers "P": service_rate must be a finite number, not nan.',
    ]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("desk.toml", " \n", "is empty"),
        ("desk.json", "[1]", "a scenario is a table of keys"),
        ("desk.json", json.dumps({"version": 7, "pools": 1}), "format version 7 is newer"),
        ("desk.json", "PK\x03\x04", "is a workbook"),
        ("desk.xlsx", "name,count", "is not a workbook"),
        ("desk.xlsx", "PK\x03\x04 cut short", "is damaged"),
        ("desk.xls", "", "Save it as .xlsx"),
        ("desk.csv", "", "is empty"),
        ("desk.py", "raise SystemExit", "a scenario is a .toml"),
    ],
)
def test_a_file_that_is_no_scenario_gets_one_line(tmp_path, name, text, cause):
    (line,) = refusal(written(tmp_path / name, text))
    assert line.startswith(f"{name}: ")
    assert cause in line


def test_a_missing_file_gets_a_suggestion(tmp_path):
    (tmp_path / "desk.toml").touch()
    assert refusal(tmp_path / "desk.tml") == ['desk.tml: there is no such file or folder. Did you mean "desk.toml"?']


def test_code_in_a_file_stays_text(tmp_path):
    code = f"__import__('pathlib').Path({(tmp_path / 'ran').as_posix()!r}).touch()"
    text = TOML.format(name="a").replace("3.3", json.dumps(code))
    assert "must be a number" in refusal(written(tmp_path / "desk.toml", text))[0]
    assert not (tmp_path / "ran").exists()


def test_loading_toml_imports_no_spreadsheet_library(tmp_path):
    path = written(tmp_path / "desk.toml", TOML.format(name="Café"))
    script = (
        "import sys; from flexdesign.files import examples, loading; loading.load(sys.argv[1]); print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, check=True).stdout
    assert not {"python_calamine", "charset_normalizer", "xlsxwriter"} & set(modules.split())
