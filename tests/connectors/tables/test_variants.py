import pytest

from connectors.errors import InputError
from connectors.tables.calendar import read_calendar
from connectors.tables.positions import read_positions


def test_positions_with_only_a_header_are_not_said_to_lack_a_column(tmp_path):
    (tmp_path / "book.csv").write_text("symbol,quantity\n")
    with pytest.raises(InputError, match="it has no positions"):
        read_positions(tmp_path / "book.csv")


def test_an_event_has_one_name_however_its_letters_are_encoded(tmp_path):
    names = "Assembl\u00e9e", "Assemble\u0301e", "\uff21ssembl\u00e9e"
    rows = "".join(f"2024-03-2{day},{name}\n" for day, name in enumerate(names))
    (tmp_path / "events.csv").write_text(f"date,name\n{rows}", encoding="utf-8")
    assert set(read_calendar(tmp_path / "events.csv").names) == {names[0]}
