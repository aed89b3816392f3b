"""Statistics over the intervals, hours or days of one bill."""

from tariffdsl_compiler.check.lookbacks import LowerOperand
from tariffdsl_compiler.check.scope import Scope
from tariffdsl_compiler.diagnostics import Fault
from tariffdsl_compiler.ir.nodes import Expr
from tariffdsl_compiler.syntax import ast


def statistic(scope: Scope, written: ast.OverEach, operand: LowerOperand) -> Expr:
    raise Fault("syntax", "this can't be worked out", written.span, help="take it as an input")
