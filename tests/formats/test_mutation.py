from itertools import islice

import pytest

from tests.formats.mutation import ENDINGS, check, rounds


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_damaged_file_is_read_or_refused_by_name(ending):
    outcomes = {check(ending, content) for content in islice(rounds(ending, seed=0), 100)}
    assert outcomes == {True, False}
