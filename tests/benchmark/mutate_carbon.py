"""Breaks agent/carbon in many small ways, and lists those that no test notices.

    nice python -m tests.benchmark.mutate_carbon [--count 400] [--seed 0] [--only SURVIVORS.txt] [TESTS...]

The tests run once as they are, to learn which lines each reaches and how long it takes. Then each mutant is a forked
copy of that process with one function or constant replaced. It runs the tests that reach the line, quickest first.
"""

import argparse
import ast
import copy
import gc
import os
import signal
import sys
import time
from collections import defaultdict
from functools import _lru_cache_wrapper
from importlib import import_module
from pathlib import Path
from random import Random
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
    line: int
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
    """Those in the bodies of functions, and in a module's plain constants."""
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    statements = [*filter(is_constant, tree.body), *(each for function in functions for each in function.body)]
    return list({id(node): node for statement in statements for node in ast.walk(statement)}.values())


def mutants():
    for path in sorted(CARBON.rglob("*.py")):
        for index, node in enumerate(mutable_nodes(ast.parse(path.read_text()))):
            for number, variant in enumerate(variants(node)):
                place = f"{path.relative_to(CARBON)}:{node.lineno}:{node.col_offset}"
                yield Mutant(path, node.lineno, index, number, f"{place} {ast.unparse(node)} → {ast.unparse(variant)}")


def codes(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


def plant(mutant, functions):
    tree = ast.parse(mutant.path.read_text())
    before, node = compile(tree, mutant.path, "exec"), mutable_nodes(tree)[mutant.node]
    variant = variants(node)[mutant.variant]
    node.__class__, node.__dict__ = type(variant), vars(variant)
    replacements = dict(zip(codes(before), codes(compile(tree, mutant.path, "exec")), strict=True))
    for function in functions[str(mutant.path)]:
        function.__code__ = replacements.get(function.__code__, function.__code__)
    own = vars(import_module(".".join(mutant.path.relative_to(CARBON.parents[1]).with_suffix("").parts)))
    for statement in filter(is_constant, tree.body):
        name = statement.targets[0].id
        old, new = own[name], eval(ast.unparse(statement.value), own)
        for module in [vars(each) for key, each in sys.modules.items() if key.startswith("agent.carbon")]:
            if module.get(name) is old and old != new:
                module[name] = new


def passes(item):
    return not any(report.failed for report in runtestprotocol(item, log=False))


class Run:
    def __init__(self, chosen):
        self.chosen = chosen
        self.reach, self.seconds = defaultdict(set), {}

    def learn(self, item):
        lines = set()

        def trace(frame, event, _):
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace

        wanted = {str(mutant.path) for mutant in self.chosen}
        began = time.process_time()
        sys.settrace(lambda frame, *_: trace if frame.f_code.co_filename in wanted else None)
        passed = passes(item)
        sys.settrace(None)
        assert passed, f"{item.nodeid} fails with nothing broken"
        self.seconds[item] = time.process_time() - began
        for line in lines:
            self.reach[line].add(item)

    def killed(self, mutant, items, functions):
        in_constant = any(
            each.lineno <= mutant.line <= each.end_lineno
            for each in filter(is_constant, ast.parse(mutant.path.read_text()).body)
        )
        tests = sorted(items if in_constant else self.reach[str(mutant.path), mutant.line], key=self.seconds.get)
        if child := os.fork():
            return os.waitpid(child, 0)[1] != 0
        try:
            plant(mutant, functions)
        except Exception as error:
            print(f"not planted ({error!r}), so it counts as surviving:", flush=True)
            os._exit(0)
        for test in tests:
            signal.setitimer(signal.ITIMER_VIRTUAL, 1 + 2 * self.seconds[test])  # an endless loop is a kill
            if not passes(test):
                os._exit(1)
        os._exit(0)

    def pytest_runtestloop(self, session):
        for item in session.items:
            self.learn(item)
        functions = defaultdict(list)
        for thing in gc.get_objects():
            if isinstance(thing, FunctionType):
                functions[thing.__code__.co_filename].append(thing)
            elif isinstance(thing, _lru_cache_wrapper) and thing.__module__.startswith("agent.carbon"):
                thing.cache_clear()
        gc.freeze()
        killed = 0
        for count, mutant in enumerate(self.chosen, 1):
            if self.killed(mutant, session.items, functions):
                killed += 1
            else:
                print(mutant.name, flush=True)
            if count % 25 == 0 or count == len(self.chosen):
                print(f"# {count} run, {killed} killed, {count - killed} surviving", flush=True)
        return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=Path, help="an earlier run's output, to try its survivors again")
    options, tests = parser.parse_known_args()
    every = list(mutants())
    chosen = Random(options.seed).sample(every, min(options.count, len(every)))
    if options.only:
        chosen = [mutant for mutant in every if mutant.name in options.only.read_text().splitlines()]
    print(f"# {len(chosen)} of {len(every)} mutants")
    quiet = ["-qq", "-s", "--tb=no", "--assert=plain", "-p", "no:timeout", "-p", "no:cacheprovider", "-W", "ignore"]
    sys.exit(pytest.main([*quiet, *(tests or ["tests/carbon"])], plugins=[Run(chosen)]))
