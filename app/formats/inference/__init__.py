"""What a table does not declare: its delimiter, its header, and what its names and values suggest.

`cells` splits text into rows, `layout` finds where the table begins, and `header` whether it has one. `roles`
knows the usual names of columns, and `evidence` what their values show.
The package `readings` draws the conclusions.
"""

from app.formats.inference.attributes import typed
from app.formats.inference.cells import DELIMITERS, OpenQuote, Row, filled, split_rows
from app.formats.inference.columns import asked_roles, columns_error, find_column, role_names
from app.formats.inference.evidence import Profile, Roles, infer_roles
from app.formats.inference.layout import Layout, Sheet, find_layout, sample_of
from app.formats.inference.names import confusable_pair
from app.formats.inference.numbers import ERROR_CELLS, NO_VALUE, NUMBER, Fault, amounts, finite_numbers
from app.formats.inference.roles import (
    candidates,
    is_generated,
    names_both_ends,
    paired_columns,
    plain,
    role_of,
)
from app.formats.inference.times import Timeline
