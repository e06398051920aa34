"""Reads AMPL's text `.nl` format, as described in D. M. Gay, "Writing .nl Files".

CasADi's `NlpBuilder` trusts its input: it hangs, crashes or misreads on comments, deep expressions
and damaged files. So this reader builds the expressions itself.
"""

from casadi_mp.tools.nl.files import nl_files, problem_name
from casadi_mp.tools.nl.model import NlModel, read_nl
from casadi_mp.tools.nl.text import NlError

__all__ = ["NlError", "NlModel", "nl_files", "problem_name", "read_nl"]
