"""Model, graph and solution files."""

from .files import check_writable
from .formats import FORMATS, read, write
from .solution import read_solution, write_solution

__all__ = ["FORMATS", "check_writable", "read", "read_solution", "write", "write_solution"]
