"""Breaks the safety rules one at a time, and prints each break that no test notices.

    python -m harness.mutants [WORD ...]

A word picks the modules whose path holds it. cosmic-ray makes the mutants, but its runner is not
used: that edits the source in place, and starts a new Python for each mutant. Here a mutant exists
only in the memory of a forked process, which has everything imported already.
"""

import ast
import gc
import os
import signal
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

ROOT = Path(__file__).parents[1]
GUARDED = [
    "control/gate.py",
    "control/pumps/start_limits.py",
    "control/pumps/skip_bands.py",
    "control/safe_state.py",
    "orders/parsing.py",
    "orders/server.py",
    "orders/rights.py",
    "daemon/requests.py",
    "control/setpoint/overrides.py",
    "control/sensing/counter.py",
    "control/sensing/operating_point.py",
    "control/sensing/plausibility.py",
    "control/protect/[!_]*.py",
    "control/assess/[!_]*.py",
    "control/pumps/trial.py",
    "control/pumps/sequencer.py",
    "control/pumps/changeover.py",
    "control/pumps/fault_reset.py",
    "control/alarms/alarm_list.py",
    "control/alarms/bus_alarms.py",
]
TESTED_WITH = {
    **dict.fromkeys(("condition", "evidence", "response"), "assessor"),
    **dict.fromkeys(("alarm_list", "bus_alarms"), "alarms"),
    "changeover": "sequencer",
    "fault_reset": "start_limits",
}
"""The modules that have no test file of their own name."""
# cosmic-ray would swap each operator for every other. Most of those only raise a TypeError.
ARITHMETIC = ["Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul", "RShift_LShift", "BitAnd_BitOr"]
COMPARISONS = ["Eq_NotEq", "NotEq_Eq", "Is_IsNot", "IsNot_Is"]
COMPARISONS += ["Lt_LtE", "Lt_GtE", "LtE_Lt", "LtE_Gt", "Gt_GtE", "Gt_LtE", "GtE_Gt", "GtE_Lt"]
OPERATORS = [
    *(f"ReplaceBinaryOperator_{swap}" for swap in ARITHMETIC),
    *(f"ReplaceComparisonOperator_{swap}" for swap in COMPARISONS),
    "ReplaceUnaryOperator_Delete_Not",
    "ReplaceUnaryOperator_Delete_USub",
    "AddNot",
    "ReplaceTrueWithFalse",
    "ReplaceFalseWithTrue",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "ReplaceContinueWithBreak",
    "ExceptionReplacer",
    "NumberReplacer",
    "ZeroIterationForLoop",
]
STATEMENTS = (ast.Assign, ast.AugAssign, ast.Delete, ast.Expr, ast.If, ast.Raise)
PYTEST = ["-qx", "--assert=plain", "--tb=no", "--capture=no", "--disable-warnings"]
PYTEST += ["-p", "no:cacheprovider"]


def swaps(source):
    """Yield the mutants that cosmic-ray makes of `source`."""
    for name in OPERATORS:
        operator, occurrence = get_operator(f"core/{name}")(), 0
        while mutant := mutate_code(source, operator, occurrence):
            yield mutant
            occurrence += 1


def removals(source):
    """Yield `source` less one statement, one part of a condition, or one side of a `min` or `max`.

    That is how a rule gets lost, and cosmic-ray has no operator for it.
    """
    for function in ast.walk(ast.parse(source)):
        if not isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef):
            continue
        for node in ast.walk(function):
            for text in _without_a_part(node):
                yield _replaced(source, node, text)


def _without_a_part(node):
    match node:
        case ast.Expr(value=ast.Constant()):
            return []
        case ast.BoolOp(op, values):
            rests = (values[:n] + values[n + 1 :] for n in range(len(values)))
            return [f"({ast.unparse(ast.BoolOp(op, rest))})" for rest in rests]
        case ast.Call(ast.Name("min" | "max"), [_, _] as sides):
            return [f"({ast.unparse(side)})" for side in sides]
    return ["pass"] if isinstance(node, STATEMENTS) else []


def _replaced(source, node, text):
    lines = source.encode().splitlines(keepends=True)
    start = sum(map(len, lines[: node.lineno - 1])) + node.col_offset
    end = sum(map(len, lines[: node.end_lineno - 1])) + node.end_col_offset
    whole = b"".join(lines)
    if whole.startswith(b"elif", start):
        text = f"else: {text}"
    return (whole[:start] + text.encode() + whole[end:]).decode()


def mutants_of(source):
    """Return the mutants of `source`, each once. A few of cosmic-ray's are not valid Python."""
    mutants = {}
    for mutant in (*swaps(source), *removals(source)):
        with suppress(SyntaxError):
            mutants[ast.dump(ast.parse(mutant))] = mutant
    return list(mutants.values())


def change(source, mutant):
    """Return the first line that differs: its number, what it was, and what it is."""
    pairs = enumerate(zip(source.splitlines(), mutant.splitlines(), strict=False), 1)
    return next((n, was.strip(), now.strip()) for n, (was, now) in pairs if was != now)


def replace_source(module, source):
    """Run `source` as `module`, and give its classes and functions to those that import them."""
    own = {id(value): name for name, value in vars(module).items() if _is_from(value, module)}
    before = dict(vars(module))
    exec(compile(source, module.__file__, "exec"), vars(module))
    for name, other in list(sys.modules.items()):
        for key, value in vars(other).items() if name.startswith("controller.") else ():
            if id(value) in own and value is before[own[id(value)]]:
                setattr(other, key, getattr(module, own[id(value)]))


def _is_from(value, module):
    return callable(value) and getattr(value, "__module__", None) == module.__name__


def passes(module, source, arguments, patience):
    """Whether the tests pass within `patience` seconds, with `source` in place of `module`'s."""
    sys.stdout.flush()
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        signal.alarm(patience)
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        replace_source(module, source)
        os._exit(pytest.main(arguments))
    finally:
        os._exit(1)


def survivors_of(path, scratch):
    """Run the test file that mirrors `path` on each mutant. Return the count and the survivors."""
    tests = Path("tests") / path.with_stem(f"test_{TESTED_WITH.get(path.stem, path.stem)}")
    source = path.read_text(encoding="utf-8")
    module = import_module(".".join(path.with_suffix("").parts))
    arguments = [*PYTEST, f"--basetemp={scratch}", str(tests)]
    # A first run in this process fills its caches. The tests must then import their names afresh.
    started = time.monotonic()
    sound = pytest.main([*arguments, "-qq"]) == 0
    patience = round(5 + 5 * (time.monotonic() - started))
    sys.modules.pop(".".join(tests.with_suffix("").parts), None)
    mutants = mutants_of(source)
    gc.freeze()
    if not (sound and passes(module, source, arguments, patience)):
        sys.exit(f"{tests} fails with no mutant. Run it with pytest to see why.")
    alive = [mutant for mutant in mutants if passes(module, mutant, arguments, patience)]
    return len(mutants), sorted(change(source, mutant) for mutant in alive)


def main(words):
    os.chdir(ROOT)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    paths = [path for pattern in GUARDED for path in sorted(Path("controller").glob(pattern))]
    paths = [path for path in paths if not words or any(word in str(path) for word in words)]
    if not paths:
        sys.exit(f"No guarded module has {' or '.join(words)} in its path.")
    table = [f"{'':48}{'mutants':>8}{'killed':>8}{'survived':>10}"]
    for path in paths:
        with TemporaryDirectory() as scratch:
            count, survivors = survivors_of(path, scratch)
        for line, was, now in survivors:
            print(f"{path}:{line}\n  - {was}\n  + {now}")
        table.append(f"{path!s:48}{count:8}{count - len(survivors):8}{len(survivors):10}")
    print(*table, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
