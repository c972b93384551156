import itertools
import random
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from bugs_lang import Source, parse_model
from parabugs.diagram import diagram_html
from parabugs.diagram.structure import structure_of

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*/model.bug"))
RECAPTURE = """model {
  for (i in 1:N) {
    z[i, 1] <- 1
    for (t in 2:T) {
      z[i, t] ~ dbern(phi[i, t] * z[i, t - 1])
      logit(phi[i, t]) <- a[t] + b * weight[i] + c * age[i]
    }
  }
  for (j in 1 : N) { for (t in 2:T) { y[j, t] ~ dbern(p * z[j, t]) } }
  for (t in 2:T) { a[t] ~ dnorm(0, 1) T(low, ) }
  b ~ dnorm(0, 1); c ~ dnorm(0, 1); p ~ dbeta(1, 1)
  alive <- sum(z[1:N, 2])
}"""


def parse(text):
    return parse_model(Source("model.bug", text))


def test_variables_arrows_and_plates_follow_the_model():
    found = structure_of(parse(RECAPTURE), ["y", "weight"])
    both = ("1:N", "2:T")
    assert {name: (node.kind, node.plates) for name, node in found.nodes.items()} == {
        "z": ("unknown", both),
        "phi": ("computed", both),
        "y": ("observed", both),
        "a": ("unknown", ("2:T",)),
        "weight": ("given", ("1:N",)),
        "low": ("given", ()),
        "alive": ("computed", ()),
    } | dict.fromkeys("bcp", ("unknown", ()))
    assert found.nodes["weight"].lines == ["weight[i]", "age[i]"]
    assert found.nodes["z"].lines == ["z[i,t]", "~ dbern"]
    assert found.counters["1:N",] == ["i", "j"]
    arrows = "phi>z z>z a>phi b>phi weight>phi c>phi p>y z>y low>a z>alive"
    assert sorted(map(">".join, found.arrows)) == sorted(arrows.split())


def random_model(seed):
    generator, lines = random.Random(seed), []
    for k in range(14):
        loops = generator.sample("ijk", generator.randint(0, 2))
        parents = "+".join(f"v{generator.randrange(18)}" for _ in range(generator.randint(1, 3)))
        lines.append(
            "".join(f"for ({i} in 1:n{i}) {{" for i in loops) + f"v{k} ~ dexp({parents})" + "}" * len(loops)
        )
    return "model {" + "\n".join(lines) + "}"


def corners(rect):
    x, y, width, height = (float(rect.get(name)) for name in ("x", "y", "width", "height"))
    return x, y, x + width, y + height


def inside(a, b):
    return b[0] < a[0] and b[1] < a[1] and a[2] < b[2] and a[3] < b[3]


def apart(a, b):
    return a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1]


@pytest.mark.parametrize(
    "text",
    [RECAPTURE, *(path.read_text() for path in EXAMPLES), *map(random_model, range(6))],
    ids=itertools.count(),
)
def test_each_node_lies_in_just_its_own_plates_and_each_arrow_ends_at_its_child(text):
    structure = structure_of(parse(text), [])
    svg = ElementTree.fromstring(re.search('diagram">(<svg.*</svg>)', diagram_html(parse(text), []), re.S)[1])
    nodes = dict(zip(structure.nodes, map(corners, svg.findall("g/rect")), strict=True))
    plates = [corners(rect) for rect in svg.findall("rect")]
    for a, b in itertools.combinations([*nodes.values(), *plates], 2):
        assert apart(a, b) or (a in plates and inside(b, a)) or (b in plates and inside(a, b))
    members = [{name for name, box in nodes.items() if inside(box, plate)} for plate in plates]
    expected = [
        {name for name, node in structure.nodes.items() if node.plates[: len(path)] == path}
        for path in structure.counters
    ]
    assert sorted(map(sorted, members)) == sorted(map(sorted, expected))
    for (parent, child), path in zip(structure.arrows, svg.findall("g/path"), strict=True):
        numbers = [float(number) for number in re.findall(r"-?\d+", path.get("d"))]
        x, y = numbers[:2] if parent == child or path.get("marker-start") else (numbers[-3], numbers[-1])
        left, top, right, bottom = nodes[child]
        assert left <= x <= right and top - 1 <= y <= bottom + 1


def test_a_huge_model_gets_a_note():
    chain = "".join(f"x{k + 1} ~ dnorm(x{k}, 1)\n" for k in range(200))
    assert "too many variables" in diagram_html(parse(f"model {{ {chain} }}"), [])
