import json
import pickle

import flexdesign as fd
from flexdesign.model.notes import Note, one_of_each_kind


def test_notes_are_grouped_by_kind_and_not_by_wording():
    notes = [("a", Note("x", "One.")), ("b", Note("x", "Quite another.")), ("b", Note("y", "One."))]
    assert one_of_each_kind(notes) == ["a (and likewise b): One.", "b: One."]
    assert one_of_each_kind(notes, everyone=2) == ["One.", "b: One."]


def test_a_note_keeps_its_kind_between_processes_and_is_plain_text_in_json():
    found = pickle.loads(pickle.dumps(fd.evaluate(fd.Scenario.from_arrays([2], [1], patience=1), "fluid")))
    assert [note.kind for note in found.warnings] == ["fluid"]
    assert type(found.to_dict()["warnings"][0]) is str
    assert json.loads(json.dumps(found.warnings)) == list(found.warnings)
