"""The case file: its keys, its reader and its checks."""

from packsorb.cases.definition.dotted import case_value, changed_keys, values_of, with_values
from packsorb.cases.definition.plausibility import case_warnings
from packsorb.cases.definition.reader import case_to_toml, load_case
from packsorb.cases.definition.schema import Case
