"""Every algorithm by name. The commands, the window and the tests all start from this table."""

from realtime_anc.errors import unknown
from realtime_anc.filters.algorithm import Algorithm
from realtime_anc.filters.auto import AUTO
from realtime_anc.filters.bypass import BYPASS
from realtime_anc.filters.published import lms, quantised, rls, variable_step, wilcoxon
from realtime_anc.filters.published.line_enhancer import LINE_ENHANCER

TEXTBOOK = (*lms.FAMILY, *rls.FAMILY, *quantised.FAMILY, *variable_step.FAMILY, *wilcoxon.FAMILY)
ALGORITHMS = {algorithm.name: algorithm for algorithm in (AUTO, BYPASS, *TEXTBOOK, LINE_ENHANCER)}


def find_algorithm(name: str) -> Algorithm:
    """Look an algorithm up by its name. Raise `InputError` if there is none."""
    if name not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    return ALGORITHMS[name]
