"""Keeping text in a CSV file from being run as a formula by a spreadsheet.

Such text gets an apostrophe in front, which reading takes off again.
"""

import pyarrow as pa
import pyarrow.compute as pc

# Text that already has apostrophes before such a sign gets one too, so that reading is exact.
_FORMULA = r"[\s']*[=+\-@]|'*[\t\r]"


def escape_formulas(text: pa.Array) -> pa.Array:
    is_formula = pc.match_substring_regex(text, f"^({_FORMULA})")
    if not pc.any(is_formula).as_py():
        return text
    is_number = pc.match_substring_regex(text, r"^-\d+(\.\d+)?$")
    return pc.if_else(
        pc.and_not(is_formula, is_number), pc.binary_join_element_wise("'", text, ""), text
    )


def unescape_formulas(text: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    is_guarded = pc.match_substring_regex(text, f"^'({_FORMULA})")
    return pc.if_else(is_guarded, pc.utf8_slice_codeunits(text, 1), text)
