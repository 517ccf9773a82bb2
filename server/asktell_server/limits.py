"""The most that the server takes of each thing, well above real use. See docs/reference/limits.md."""

from collections.abc import Sized

from asktell_server.errors import Invalid

MAX_REQUEST_BYTES = 8 * 2**20
MAX_JSON_ITEMS = 1_000_000
MAX_BATCH = 10_000
"""Results in a Tell or an import, trials in a Heartbeat or Release, start designs, a variable's values."""
MAX_NAME_LENGTH = 200
MAX_DEFINITION_BYTES = 2**20
MAX_VARIABLES = 1000
"""Each item of an array counts, here and among the constraints."""
MAX_OBJECTIVES = 30
MAX_CONSTRAINTS = 2000
MAX_OUTPUTS = 2000
MAX_CURVES, MAX_CURVE_POINTS = 100, 10_000
MAX_POPULATION_CELLS = 2_000_000
"""A population times the number of variables and declared values."""
MAX_EXPRESSIONS = 100
MAX_EXPRESSION_LENGTH = 20_000
"""Of all a session's expressions together."""
MAX_EXPRESSION_DEPTH = 50
MAX_RESULT_BYTES = 2**19
MAX_PAGE_BYTES = 2_000_000
MAX_PARAMETERS = 1000
MAX_CASES = 1000
MAX_FIDELITIES = 4
MAX_SCATTERED, MAX_SCATTERED_CASES = 100, 200
"""The inputs that have scatter, and the cases of a session that has any."""
MAX_REVISIONS, MAX_REVISION_PARTS = 10_000, 500
MAX_LOG_LENGTH = 16_000
"""Of a longer one, the end is kept."""
MAX_REASON_LENGTH = 4000
"""A longer one is cut, since a failure must not be refused for it."""


def check_count(what: str, items: Sized, most: int) -> None:
    if len(items) > most:
        raise Invalid(f"there are {len(items)} {what}, and the limit is {most}")
