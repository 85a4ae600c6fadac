"""What the data layer says carries a code, on which its own decisions rest."""

from dataclasses import replace

import pytest

from codwell.envs import InputError
from codwell.envs.data import load_signals


def test_each_way_of_treating_a_gap_has_its_own_code(native_frame):
    frame = native_frame()
    frame = frame.drop(frame.index[[5, *range(50, 70)]])
    for gaps, code in (("fill", "estimated_gaps"), ("skip", "skipped_gaps")):
        signals = load_signals(frame, {"gaps": gaps})
        assert {notice.code for notice in signals.warnings} == {"interpolated_gaps", code}


def test_codes_and_a_users_plain_warnings_survive_another_load(native_frame):
    frame = native_frame()
    first = load_signals(frame[["temperature_c"]].assign(colour=1), needs=())
    first = replace(first, warnings=(*first.warnings, "My thermometer is in the sun."))
    assert load_signals(first, needs=()).warnings == first.warnings
    joined = load_signals([first, frame.drop(columns="temperature_c")])
    assert joined.warnings == first.warnings
    assert [notice.code for notice in joined.warnings] == ["unread_column", "user_warning"]


def test_a_lack_is_explained_by_unread_columns_and_not_by_words_in_a_files_name(write):
    rows = "2023-01-01 00:00,1,2\n2023-01-01 01:00,1,2\n"
    path = write(f"time,temperature_c,colour\n{rows}", "holds no values.csv")
    assert "time_zone" in {notice.code for notice in load_signals(path, needs=()).warnings}
    with pytest.raises(InputError, match="not read: 'colour'") as caught:
        load_signals(path)
    assert "UTC offset" not in str(caught.value)
