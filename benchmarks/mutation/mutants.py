"""A seeded sample of the faults that cosmic-ray's operators can put into some files."""

import random
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.operators.provider import OperatorProvider

# Swaps such as `+` to `<<` only raise TypeError, and would flatter the score.
_OPERATORS = re.compile(
    "ReplaceBinaryOperator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|FloorDiv_Mul|Mod_FloorDiv)"
    "|ReplaceComparisonOperator_(Lt_LtE|LtE_Lt|Gt_GtE|GtE_Gt|Eq_NotEq|NotEq_Eq|Is_IsNot|IsNot_Is)"
    "|ReplaceUnaryOperator_Delete_(USub|Not)|Replace[A-Za-z]+With[A-Za-z]+"
    "|AddNot|NumberReplacer|ZeroIterationForLoop"
)


class Mutant(NamedTuple):
    path: Path
    line: int
    column: int
    operator: str
    choice: int

    @property
    def name(self) -> str:
        return f"{self.path}:{self.line}:{self.column}:{self.operator}"


class Mutated(NamedTuple):
    source: str
    lines: range
    """Of its statement, up to its own."""
    in_a_function: bool


def sample(paths: Sequence[Path], size: int, seed: int) -> tuple[list[Mutant], int]:
    """With the number of places drawn from. Each is as likely as any other, so a file counts by its size."""
    provider = OperatorProvider()
    operators = {name: provider[name]() for name in sorted(provider) if _OPERATORS.fullmatch(name)}
    places: defaultdict[object, list[Mutant]] = defaultdict(list)
    for path in sorted(
        {file for each in paths for file in ([each] if each.is_file() else each.rglob("*.py"))}
    ):
        for node in _nodes(path):
            for name, operator in operators.items():
                for index, (start, _) in enumerate(operator.mutation_positions(node)):
                    places[path, start, name].append(Mutant(path, start[0], start[1], name, index))
    draw, choices = random.Random(seed), list(places.values())
    draw.shuffle(choices)
    return [draw.choice(each) for each in choices[:size]], len(choices)


def mutate(mutant: Mutant) -> Mutated:
    operator, start = OperatorProvider()[mutant.operator](), (mutant.line, mutant.column)
    node = next(
        node
        for node in _nodes(mutant.path)
        if [at for at, _ in operator.mutation_positions(node)][mutant.choice :][:1] == [start]
    )
    body, statement = node.search_ancestor("suite"), node.search_ancestor("simple_stmt") or node
    in_a_function = bool(body and body.search_ancestor("funcdef"))
    root, siblings = node.get_root_node(), node.parent.children
    place = next(place for place, each in enumerate(siblings) if each is node)
    lines = range(statement.start_pos[0], mutant.line + 1)
    length = root.get_code().count("\n")
    siblings[place] = operator.mutate(node, mutant.choice)
    source = root.get_code()
    # Loaded functions are found by their lines, so a mutant that moves those must be imported afresh.
    return Mutated(source, lines, in_a_function and source.count("\n") == length)


def _nodes(path: Path) -> Iterator[Any]:
    yield from ast_nodes(get_ast(path.read_text(encoding="utf-8")))
