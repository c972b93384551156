"""Machine code against tapes, and reverse-mode gradients against finite differences."""

import numpy as np
import pytest
from bugs_graph.backends import memory
from bugs_graph.backends.calls import make_calls, run_calls
from bugs_graph.backends.machine import loading, outline
from bugs_graph.backends.machine.outline import outline_of
from bugs_graph.backends.memory import padded
from bugs_graph.backends.one_off import evaluate
from bugs_graph.evaluation.gradient import compile_density
from bugs_graph.evaluation.log_density import log_density
from bugs_graph.representation.algebra import total
from bugs_graph.representation.derivative import pulled_back
from bugs_graph.representation.expr import ONE, apply, const, pick, ref, walk
from bugs_graph.representation.loops import Cells, Loop, Write
from bugs_math.operation import OPERATIONS

AWKWARD = [0.0, 1.0, -1.0, 0.5, 2.0, -3.0, 1e-300, 1e300, 710.0, -750.0, np.inf, -np.inf, np.nan]


def run(values, loops, first=0, end=None):
    ends = [loop.rows if end is None else end for loop in loops]
    runners = loading.compile_loops(values, loops)
    run_calls(make_calls(runners, np.arange(len(loops)), np.full(len(loops), first), np.array(ends)))


@pytest.mark.parametrize("run_length", [1, 100], ids=["one row at a time", "vectors"])
def test_every_operation_of_lanes_gives_the_bits_that_its_tape_does(run_length):
    names = [name for name, operation in OPERATIONS.items() if operation.lanes] + ["sin", "clamp"]
    random, rows, most = np.random.default_rng(0), 61, max(x.arity for x in OPERATIONS.values())
    values = np.where(random.random(rows * most) < 0.3, random.choice(AWKWARD, rows * most), 0.0)
    values = padded(values + (values == 0) * random.normal(0.5, 1, rows * most))
    columns = [ref(np.arange(rows) + rows * k) for k in range(most)]
    roots = [apply(name, *columns[: OPERATIONS[name].arity]) for name in names]
    found = padded(np.zeros(rows * len(names)))
    writes = [Write(root, Cells(found, np.arange(rows) + rows * k)) for k, root in enumerate(roots)]
    run(values, [Loop(rows, [write], run_length) for write in writes])
    for name, mine, expected in zip(
        names, found[:-8].reshape(-1, rows), evaluate(values, rows, roots), strict=True
    ):
        np.testing.assert_array_equal(mine, expected, err_msg=name)


@pytest.mark.parametrize("run_length", [1, 3, 100])
@pytest.mark.parametrize(("first", "end"), [(0, 13), (2, 3), (3, 12)])
def test_a_range_reads_and_writes_its_own_rows_and_no_others(first, end, run_length):
    random, rows = np.random.default_rng(1), 13
    table, choices = random.normal(size=5), np.array([1, 5, 2, 0, 3, 3, 6, 4, 1, 2.5, 2, 5, 4])
    values, scattered = padded(np.concatenate([table, choices])), random.integers(0, 5, rows)
    chosen = pick(const(0), apply("position", ref(5 + np.arange(rows)), 5), np.arange(5))
    weights = random.normal(size=rows)
    value = ref(scattered) * const(weights) + apply("exp", ref(2))
    out, shuffled = padded(np.ones(3 * rows + 6)), random.permutation(rows)
    writes = [
        Write(value, Cells(out, np.arange(rows))),
        Write(value, Cells(out, rows + shuffled)),
        Write(chosen, Cells(out, 2 * rows + np.arange(rows))),
        Write(value, Cells(out, 3 * rows + scattered), adds=True),
        Write(value, Cells(out, 3 * rows + 5), adds=True),
    ]
    run(values, [Loop(rows, writes, run_length)], first, end)

    expected, own = padded(np.ones(3 * rows + 6)), np.arange(first, end)
    numbers = (table[scattered] * weights + np.exp(table[2]))[own]
    expected[own] = expected[rows + shuffled[own]] = numbers
    expected[2 * rows + own] = [table[int(k) - 1] if k in range(1, 6) else np.nan for k in choices[own]]
    np.add.at(expected, 3 * rows + scattered[own], numbers)
    expected[3 * rows + 5] += numbers.sum()
    np.testing.assert_allclose(out, expected, rtol=1e-12)


_SIZES = np.array([70, 1, 33, 200, 8, 95, 64, 9])
_SORTED = np.repeat(np.arange(len(_SIZES)), _SIZES)
INDICES = {  # of a leaf that stays in one place within a segment, and of one that steps or wanders
    "nested loops": np.divmod(np.arange(7 * 43), 43),
    "sorted groups": (_SORTED, np.random.default_rng(0).integers(0, 200, len(_SORTED))),
    "ragged loops": (_SORTED, np.concatenate([np.arange(size) for size in _SIZES])),
}


@pytest.fixture
def as_if_long(monkeypatch):
    """Cutting pays, whatever the other costs, and small counts take a byte."""
    monkeypatch.setattr(outline, "_NS_TO_GATHER", 100.0)
    monkeypatch.setattr(memory, "_LONG_COLUMN", 100)


def in_segments(name):
    """Its values, a loop, the array that it writes, and what some rows should add to that."""
    (outer, inner), random = INDICES[name], np.random.default_rng(1)
    rows, values = len(outer), padded(random.normal(size=210))
    counts, weights, out = (
        random.integers(-100, 100, rows),
        random.normal(size=rows),
        padded(np.zeros(211 + rows)),
    )
    value = apply("exp", ref(outer)) * const(counts.astype(float)) + ref(10 + inner) * const(weights)
    writes = [Write(value, Cells(out, place), adds=True) for place in (outer, 10 + inner, 210)]
    loop = Loop(rows, [*writes, Write(value, Cells(out, 211 + np.arange(rows)))], rows)

    def expected(own):
        numbers = (np.exp(values[outer]) * counts + values[10 + inner] * weights)[own]
        places = np.concatenate([outer[own], 10 + inner[own], np.full(len(own), 210), 211 + own])
        return np.bincount(places, np.tile(numbers, 4), len(out))

    return values, loop, out, expected


@pytest.mark.parametrize(("first", "end"), [(0, None), (5, 6), (45, 80), (70, 71), (71, 290), (86, 86)])
@pytest.mark.parametrize("name", INDICES)
def test_a_range_of_a_loop_in_segments_agrees_with_numpy(name, first, end, as_if_long):
    values, loop, out, expected = in_segments(name)
    found, table = outline_of(values, loop)
    np.testing.assert_array_equal(table.segments.starts, np.unique(INDICES[name][0], return_index=True)[1])
    accesses = {instruction.what for instruction in found.instructions}
    assert {"one", "bytes"} <= accesses and ("indexed" in accesses) == (name == "sorted groups")
    run(values, [loop], first, end)
    np.testing.assert_allclose(out, expected(np.arange(loop.rows)[first:end]), rtol=1e-11, atol=1e-11)


def test_runs_of_several_loops_in_segments_each_have_their_own_calls(as_if_long):
    cases = [in_segments(name) for name in INDICES]
    runners = [loading.compile_loops(values, [loop])[0] for values, loop, *_ in cases]
    which, first, end = np.array([[2, 0, 1, 0, 1, 2], [100, 250, 7, 0, 400, 0], [480, 301, 7, 44, 480, 71]])
    calls = make_calls(runners, which, first, end)
    run_calls(calls)
    assert np.diff(calls.first_call).tolist() == [6, 2, 0, 2, 3, 2]
    for number, (*_, out, expected) in enumerate(cases):
        own = np.concatenate([np.arange(*ends) for ends in np.c_[first, end][which == number]])
        np.testing.assert_allclose(out, expected(own), rtol=1e-11, atol=1e-11)


def test_the_code_holds_no_name_or_number_of_the_model(compiled):
    def code(text):
        model = compiled(text, {"y": [0.25, 1.5, 3.0]}).model
        loops = [Loop(len(f), [Write(total(f.terms), ref(0), adds=True)], len(f)) for f in model.factors]
        return loading.as_ir([outline_of(padded(model.store.values), loop)[0] for loop in loops])

    text = "{0} ~ dnorm({1}, 3); for (i in 1:3) {{ y[i] ~ dlogis(exp({0} * {1} * i), 7) }}"
    assert code(text.format("ret.void", 1.75)) == code(text.format("beta", 12.5))


def test_damaged_object_code_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("PARABUGS_CACHE", str(tmp_path))
    compile_object, compiled = loading._object_code, []
    monkeypatch.setattr(
        loading, "_object_code", lambda outlines: compiled.append(1) or compile_object(outlines)
    )

    def tripled(number):
        loading._loaded.cache_clear()
        values = padded(np.array([number, 0.0]))
        run(values, [Loop(1, [Write(ref(0) * 3.0, ref(1))], 1)])
        return values[1]

    assert (tripled(2.0), tripled(5.0), len(compiled)) == (6.0, 15.0, 1)
    [file] = [file for file in (tmp_path / "objects").iterdir() if not file.suffix]
    file.write_bytes(file.read_bytes()[:100] + b"\0\1" + file.read_bytes()[102:-7])
    assert (tripled(4.0), len(compiled)) == (12.0, 2)


def test_the_slopes_of_a_running_product_are_a_few_times_its_size():
    leaves, product, terms = [ref(k) for k in range(200)], ONE, const(0)
    for leaf in leaves:
        product = product * leaf
        terms = terms + apply("log1p", product)
    assert len(walk(pulled_back(terms, ONE, leaves))) < 4 * len(walk([terms]))


LONG = "for (k in 1:60) { x[k] ~ dnorm(1, 4) }"
KERNEL = """a ~ dunif(0.5, 2); b ~ dunif(0.5, 2)
    for (i in 1:30) { m[i] <- a * i / 30 }
    for (i in 1:30) { for (j in 1:30) { K[i, j] <- a * exp(-b * abs(i - j)) + equals(i, j) } }"""
MODELS = {
    "recursion": """r ~ dunif(0.2, 0.9); s[1] <- r; n[1] <- 1
        for (t in 2:60) { e[t] ~ dlnorm(0, 9); n[t] <- r * s[t - 1] * e[t]; s[t] <- sqrt(s[t - 1] + n[t])
                          y[t] ~ dnorm(n[t] + s[t], 2) }""",
    "branches": """a ~ dnorm(0, 1); b ~ dnorm(0, 1)
        for (i in 1:60) { y[i] ~ ddexp(ifelse(a > i / 30 - 1, log(a + 1), b * step(b)) + max(a, b), 2) }""",
    "random index": f"{LONG}; for (i in 1:60) {{ z[i] ~ dcat(w[]); y[i] ~ dnorm(x[z[i]] ^ 2, 2) }}",
    "truncation": """a ~ dgamma(9, 3); b ~ dgamma(9, 3)
        for (i in 1:30) { y[i] ~ dgamma(a, b) T(0.1, ); y[30 + i] ~ dt(a, b, a + b) T(, 4) }""",
    "reductions": f"""{LONG}; y[1] ~ dnorm(sum(x[]), 1); y[2] ~ dnorm(prod(x[]), 1); y[3] ~ dnorm(sd(x[]), 1)
        y[4] ~ dnorm(max(x[]) - min(x[]), 1); y[5] ~ dnorm(inprod(x[], x[]) / 60, 1)
        s[1:60] <- sort(x[]); y[6] ~ dnorm(s[7] + ranked(x[], 20) + rank(x[], 3), 1)""",
    "interpolation": f"""{LONG}; a ~ dunif(10, 50); for (k in 1:60) {{ at[k] <- k + x[k] / 9 }}
        y[1] ~ dnorm(interp.lin(a, at[], x[]), 1)""",
    "inverse": f"{KERNEL}; P[1:30, 1:30] <- inverse(K[, ]); y[1:30] ~ dmnorm(m[], P[, ])",
    "product": f"{KERNEL}; v[1:30] <- K[, ] %*% m[]; for (i in 1:30) {{ y[i] ~ dnorm(v[i], 1) }}",
    "kriging": """a ~ dunif(0.5, 2); b ~ dunif(0.5, 1.5); for (i in 1:9) { m[i] <- a; east[i] <- sqrt(i) }
        y[1:9] ~ spatial.exp(m[], east[], w[1:9], a * b, a, b)""",
    "no formula": f"{KERNEL}; v[1:30] <- eigen.vals(D[, ]); y[1] ~ dnorm(v[30] - v[2], 1)"
    "; for (i in 1:30) { for (j in 1:30) { D[i, j] <- equals(i, j) * K[i, j] * i + 0.1 } }",
}


@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_is_that_of_finite_differences(name, compiled):
    data = {"y": np.random.default_rng(0).uniform(0.5, 3, 60), "w": np.ones(60)}
    case = compiled(MODELS[name], data)
    model, values = case.model, case.values(case.start())
    continuous = [f for f in model.factors if f.latent and f.distribution != "dcat"]
    unknowns = np.concatenate([factor.members.ravel() for factor in continuous])
    needed = model.links.needed_by_factors()[: model.links.defined]
    terms = [(len(factor), total(factor.terms)) for factor in model.factors]
    calls, sums = compile_density(values, model.links, needed, terms, unknowns)
    values[unknowns] += np.random.default_rng(1).uniform(-1e-3, 1e-3, len(unknowns))
    run_calls(calls)
    assert sums[0] == pytest.approx(log_density(model, values.copy()), rel=1e-12)

    def moved(address, step):
        changed = values.copy()
        changed[address] += step
        return log_density(model, changed)

    some = np.unique(np.linspace(0, len(unknowns) - 1, 25).astype(int))
    expected = [(moved(address, 1e-6) - moved(address, -1e-6)) / 2e-6 for address in unknowns[some]]
    assert sums[1 + some] == pytest.approx(expected, rel=1e-5, abs=1e-5)
