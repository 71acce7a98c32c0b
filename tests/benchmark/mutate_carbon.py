"""Breaks agent/carbon in many small ways, and says of each whether a test notices.

    nice python -m tests.benchmark.mutate_carbon [--seconds 1] [--match TEXT] [--after EARLIER.txt] [TESTS...]

The tests run once as they are, to learn which lines each reaches and how long it takes. Then each mutant is a forked
copy of that process with one function or constant replaced. It runs the tests that reach the line until one fails or
its time is up, beginning with those that are quick and that killed its neighbours.

Make a short pass first, and give its output to a longer one with --after. A mutant is named by its function and its
text, not by a line number, so that output still serves after an edit.
"""

import argparse
import ast
import copy
import gc
import mmap
import os
import re
import signal
import sys
import time
from collections import Counter, defaultdict
from functools import _lru_cache_wrapper
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple

import pytest
from _pytest.runner import runtestprotocol

CARBON = Path(__file__).parents[2] / "agent" / "carbon"
OPERATORS = {
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
}
PAIRS = [("min", "max"), ("any", "all"), ("floor", "ceil"), ("lower", "upper"), ("bisect_left", "bisect_right")]
NAMES = dict(PAIRS) | {second: first for first, second in PAIRS}


class Mutant(NamedTuple):
    path: Path
    function: str
    """Empty in a constant."""
    lines: range
    node: int
    variant: int
    name: str


def variants(node):
    """The node, changed in each small way that suits it."""

    def but(**fields):
        changed = copy.copy(node)
        vars(changed).update(fields)
        return changed

    match node:
        case ast.Compare(ops=ops):
            return [but(ops=[*ops[:i], OPERATORS[type(op)](), *ops[i + 1 :]]) for i, op in enumerate(ops)]
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in OPERATORS:
            return [but(op=OPERATORS[type(op)]())]
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return [operand]
        case ast.Constant(value=bool(value)):
            return [but(value=not value)]
        case ast.Constant(value=int(value) | float(value)):
            return [but(value=value * 1.01 if isinstance(value, float) and value else value + 1)]
        case ast.Name(id=name, ctx=ast.Load()) if name in NAMES and name not in ("lower", "upper"):
            return [but(id=NAMES[name])]
        case ast.Attribute(attr=name) if name in NAMES:
            return [but(attr=NAMES[name])]
    return []


def is_constant(statement):
    name = getattr(statement.targets[0], "id", "") if isinstance(statement, ast.Assign) else ""
    return name.isupper() and not isinstance(statement.value, ast.Call | ast.Dict)


def mutable_nodes(tree):
    """Those in the bodies of functions and in a module's plain constants, each with its function's name."""
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    statements = [("", each) for each in tree.body if is_constant(each)]
    statements += [(function.name, each) for function in functions for each in function.body]
    return list({id(node): (name, node) for name, statement in statements for node in ast.walk(statement)}.values())


def mutants():
    for path in sorted(CARBON.rglob("*.py")):
        source, seen = path.read_bytes(), Counter()
        lines = source.splitlines()
        for index, (function, node) in enumerate(mutable_nodes(ast.parse(source))):
            for number, variant in enumerate(variants(node)):
                before, after = (
                    lines[node.lineno - 1][: node.col_offset],
                    lines[node.end_lineno - 1][node.end_col_offset :],
                )
                text = f"{before.decode()}«{ast.unparse(node)} → {ast.unparse(variant)}»{after.decode()}".strip()
                name = f"{path.relative_to(CARBON)} {function}: {text}"
                seen[name] += 1
                name += f" ({seen[name]})" if seen[name] > 1 else ""
                yield Mutant(path, function, range(node.lineno, node.end_lineno + 1), index, number, name)


def codes(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


def plant(mutant, functions):
    tree = ast.parse(mutant.path.read_text())
    before, (_, node) = compile(tree, mutant.path, "exec"), mutable_nodes(tree)[mutant.node]
    variant = variants(node)[mutant.variant]
    node.__class__, node.__dict__ = type(variant), vars(variant)
    replacements = dict(zip(codes(before), codes(compile(tree, mutant.path, "exec")), strict=True))
    found = functions[str(mutant.path)]
    assert not mutant.function or any(function.__code__ in replacements for function in found)
    for function in found:
        function.__code__ = replacements.get(function.__code__, function.__code__)
    own = vars(import_module(".".join(mutant.path.relative_to(CARBON.parents[1]).with_suffix("").parts)))
    for statement in filter(is_constant, tree.body):
        name = statement.targets[0].id
        old, new = own[name], eval(ast.unparse(statement.value), own)
        for module in [vars(each) for key, each in sys.modules.items() if key.startswith("agent.carbon")]:
            if module.get(name) is old and old != new:
                module[name] = new


def passes(test):
    return not any(report.failed for report in runtestprotocol(test, log=False))


def forget_cached(things):
    for thing in things:
        if isinstance(thing, _lru_cache_wrapper) and thing.__module__.startswith("agent.carbon"):
            thing.cache_clear()


class Run:
    """A pytest plugin, in place of its usual loop."""

    def __init__(self, chosen, budget_s):
        self.chosen, self.budget_s = chosen, budget_s
        self.reach, self.seconds = defaultdict(set), {}
        self.kills = Counter()
        self.functions = defaultdict(list)
        self.running = memoryview(mmap.mmap(-1, 4)).cast("i")
        """Which of its tests the mutant is at, shared so that it is known even if the mutant hangs."""

    def learn(self, test):
        lines = set()

        def trace(frame, event, _):
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        wanted = {str(mutant.path) for mutant in self.chosen}
        sys.settrace(lambda frame, *_: trace if frame.f_code.co_filename in wanted else None)
        reports = runtestprotocol(test, log=False)
        sys.settrace(None)
        assert not any(report.failed for report in reports), f"{test.nodeid} fails with nothing broken"
        self.seconds[test] = sum(report.duration for report in reports if report.when == "call") + 0.005
        for line in lines:
            self.reach[line].add(test)

    def tests_for(self, mutant):
        def promise(test):
            near = self.kills[test, mutant.path] + 10 * self.kills[test, mutant.path, mutant.function]
            return (1 + 3 * near + self.kills[test.path, mutant.path]) / self.seconds[test]

        reaching = set().union(*(self.reach[str(mutant.path), line] for line in mutant.lines))
        return sorted(reaching if mutant.function else self.seconds, key=promise, reverse=True)

    def try_out(self, mutant, tests):
        """In the forked process, which a failure or an endless loop ends."""
        self.running[0] = -1
        plant(mutant, self.functions)
        for self.running[0], test in enumerate(tests):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0.5 + 3 * self.seconds[test])
            if not passes(test):
                return 1
            if time.process_time() > self.budget_s:
                break
        return 0

    def verdict(self, mutant):
        if not (tests := self.tests_for(mutant)):
            return "unreached"
        if not (child := os.fork()):
            try:
                os._exit(self.try_out(mutant, tests))
            finally:
                os._exit(2)
        if not os.waitpid(child, 0)[1]:
            return "survived"
        if self.running[0] < 0:
            return "unplanted"
        killer = tests[self.running[0]]
        self.kills.update([(killer.path, mutant.path), (killer, mutant.path), (killer, mutant.path, mutant.function)])
        return "killed"

    def pytest_runtestloop(self, session):
        for test in session.items:
            self.learn(test)
        gc.unfreeze()  # or what the tests froze is not among its objects
        forget_cached(gc.get_objects())
        for thing in gc.get_objects():
            if isinstance(thing, FunctionType):
                self.functions[thing.__code__.co_filename].append(thing)
        gc.freeze()
        verdicts = Counter()
        for mutant in self.chosen:
            verdicts[verdict := self.verdict(mutant)] += 1
            print(verdict, mutant.name, flush=True)
        print("#", dict(verdicts))
        return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=float, default=1, help="of processor time for each mutant")
    parser.add_argument("--match", default="", help="only the mutants whose names hold this regular expression")
    parser.add_argument("--after", type=Path, help="earlier runs' output: what they killed is not tried again")
    options, tests = parser.parse_known_args()
    earlier = set(options.after.read_text().splitlines()) if options.after else set()
    every = list(mutants())
    chosen = [each for each in every if f"killed {each.name}" not in earlier and re.search(options.match, each.name)]
    print(f"# {len(chosen)} of {len(every)} mutants", flush=True)
    quiet = ["-qq", "-s", "--tb=no", "--assert=plain", "-p", "no:timeout", "-p", "no:cacheprovider", "-W", "ignore"]
    sys.exit(pytest.main([*quiet, *(tests or ["tests/carbon"])], plugins=[Run(chosen, options.seconds)]))
