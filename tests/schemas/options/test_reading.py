import subprocess
import sys

import pytest

from quaketree.schemas.errors import ParameterError
from quaketree.schemas.options.reading import ReadOptions


def test_columns_may_be_a_mapping_a_list_or_one_text():
    forms = [{"magnitude": "M=L"}, [" Magnitude = M=L"], "magnitude=M=L"]
    assert len({ReadOptions(column=form) for form in forms}) == 1
    assert ReadOptions(column=forms[0]).columns == {"magnitude": "M=L"}


def test_spellings_are_normalised():
    options = ReadOptions(format="TSV", date_order="day-first", encoding="Windows-1251", carry="a")
    assert options == ReadOptions(
        format="csv", date_order="dmy", encoding="cp1251", carry=["a"] * 2
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"format": "docx"}, "format must be one of parquet"),
        ({"date_order": "dym"}, "dmy, mdy, ymd"),
        ({"time_unit": "h"}, "time_unit"),
        ({"depth_unit": "ft"}, "km or m"),
        ({"encoding": "rot13"}, "text encoding"),
        ({"column": ["ML"]}, "FIELD=NAME"),
        ({"column": {"size": "ML"}}, "FIELD is one of"),
        ({"column": ["depth=a", "depth=b"]}, "depth twice"),
        ({"column": 3}, "list of texts"),
        ({"carry": ["role"]}, "results have a column"),
        ({"carry": [" "]}, "must name a column"),
    ],
)
def test_a_bad_option_names_what_is_allowed(options, words):
    with pytest.raises(ParameterError, match=words):
        ReadOptions(**options)


def test_making_options_does_not_import_arrow():
    code = "import sys; from quaketree.schemas.options.reading import ReadOptions; ReadOptions(); "
    assert (
        subprocess.run([sys.executable, "-c", code + "exit('pyarrow' in sys.modules)"]).returncode
        == 0
    )
