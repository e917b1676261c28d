"""The unit and meaning of each node of a cell, found by following the units through its graph."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

from mcsim.errors import StudyError, located
from mcsim.models.contract import Input, Output
from mcsim.study.dimensions import Inferred, agree, infer, known
from mcsim.study.inputs import Variable
from mcsim.study.nodes import Combination, Derived, Node
from mcsim.units import Dimension, parse_unit


@lru_cache(maxsize=256)
def declared_dimension(unit: str | None) -> Dimension | None:
    """The dimension of a unit that a model declares."""
    if unit is None:
        return None
    scale, dimension = parse_unit(unit)
    if not math.isclose(scale, 1):
        raise StudyError(f"a model works in N, mm, MPa and s, so declare '{dimension.unit}', not '{unit}'")
    return dimension


def describe_nodes(
    nodes: Mapping[str, Node],
    given: Mapping[str, Variable],
    model_inputs: Mapping[str, Input],
    stated: Mapping[str, Output],
    places: Mapping[str, str],
    warner: Callable[[str], Callable[[str], None]],
) -> dict[str, Output]:
    """Refuses units that cannot agree. `stated` holds the model's results and formulas with a `unit` key."""
    inferred: dict[str, Inferred] = {}
    described = {}
    for name, node in nodes.items():
        declarations: list[Input | Output] = [of[name] for of in (stated, model_inputs) if name in of]
        first = declarations[0] if declarations else Output(name, None, "")
        meaning, doubt, found = first.meaning, warner(places[name]), Inferred()
        with located(places[name]):
            if name in given:
                found = known(given[name].dimension, given[name].nominal)
            elif isinstance(node, Derived):
                found, meaning = infer(node.expression, inferred, doubt), meaning or node.expression.text
            elif isinstance(node, Combination):
                members = (places[m].partition(".")[2] or m for m in node.members)
                meaning = f"at least {node.k} of {', '.join(members)} fail"
            for declaration in declarations:
                wanted = known(declared_dimension(declaration.unit))
                agree(found, wanted, doubt)
                found = wanted if wanted.certain else found
        inferred[name] = found
        display = given[name].unit if name in given and not declarations else first.display
        described[name] = Output(name, "rad" if first.unit == "rad" else found.unit, meaning, display)
    return described
