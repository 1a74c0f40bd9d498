import pytest

from LesionSuiteLib.core.errors import InputError
from LesionSuiteLib.record.journal import ACCEPT, ADD_VISIT, REDO, REJECT, SIGN, UNDO, Entry, Journal
from LesionSuiteLib.record.signing import describe_review, review_in_words


def journal_of(*actions):
    return Journal(
        Entry(action, f"lesion {n}", reader="Ó Sé", time="2024-05-31T09:30:00+02:00")
        for n, action in enumerate(actions, 1)
    )


def test_undo_is_a_line_of_its_own_and_the_history_stays():
    journal = Journal.parse(journal_of(ACCEPT, REJECT, UNDO, UNDO, REDO).text)
    assert [one.item for one in journal.standing] == ["lesion 1"]
    assert len(journal.entries) == 5 and journal.continues(journal_of(ACCEPT, REJECT))


def test_an_added_visit_cannot_be_undone():
    assert len(journal_of(REJECT, ADD_VISIT, UNDO, UNDO).standing) == 2


def test_a_crash_at_any_byte_loses_only_the_last_line():
    text = journal_of(ACCEPT, REJECT).text
    for length in range(len(journal_of(ACCEPT).text), len(text) - 1):
        assert [one.action for one in Journal.parse(text[:length]).entries] == [ACCEPT]


def test_damage_in_the_middle_and_a_later_format_are_refused():
    text = journal_of(ACCEPT, REJECT).text
    with pytest.raises(InputError, match="line 2 is damaged"):
        Journal.parse(text.replace('"accept"', '"accept'))
    with pytest.raises(InputError, match="pdate"):
        Journal.parse(text.replace('"format_version": 1', '"format_version": 2'))


@pytest.mark.parametrize(
    ("actions", "judged", "words"),
    [
        ((), 0, "Automatic, not reviewed."),
        ((ACCEPT,), 1, "Reviewed 1 of 2; not signed."),
        ((ACCEPT, SIGN), 1, "Reviewed by Ó Sé on 2024-05-31 at 09:30."),
        ((ACCEPT, SIGN, REJECT), 2, "Reviewed 2 of 2; not signed."),
    ],
)
def test_a_signature_holds_until_the_next_line(actions, judged, words):
    assert review_in_words(describe_review(journal_of(*actions), judged, 2)) == words
