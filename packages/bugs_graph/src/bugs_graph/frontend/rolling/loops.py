"""Writing statements of one form as a loop, whose numbers and indices come from new columns of data."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from bugs_lang import Dataset, Span
from bugs_lang.syntax import Deterministic, Expression, If, Loop, Name, Number, Range, Statement, Stochastic

from bugs_graph.frontend.rolling.forms import Form, Gap, filled, form_of
from bugs_graph.frontend.rolling.pools import FEWEST, find_pools, scalar_names
from bugs_graph.frontend.scope.mentions import nested_statements
from bugs_graph.frontend.values.frames import unspoken


class Rolled:
    """A `block` and `data` that mean what the given ones do. `spans` has each new loop's statements."""

    def __init__(
        self, block: Sequence[Statement], declared: Iterable[str], data: Dataset, i_truncates: bool
    ) -> None:
        self._given, self._i_truncates = data, i_truncates
        self._scalars = scalar_names(block, declared, data)
        statements = [statement for statement, _ in nested_statements(block)]
        self._forms = {id(statement): form_of(statement, self._scalars) for statement in statements}
        self._defined = {
            x.target.name: self._forms[id(x)] for x in statements if x.target.name in self._scalars
        }
        self.pools = find_pools(self._defined, data)
        self._place = {
            name: (pool, k) for pool, names in self.pools.items() for k, name in enumerate(names, 1)
        }
        self.data = replace(data, values=dict(data.values), spans=dict(data.spans))
        for pool, names in self.pools.items():
            if names[0] in data.values:
                self._add_data(pool, [data.values[name].item() for name in names], data.spans[names[0]])
        self.spans: dict[str, list[Span]] = {}
        self.block = self._rolled(block)

    def _add_data(self, name: str, numbers: Sequence[float], span: Span) -> None:
        self.data.values[name], self.data.spans[name] = np.array(numbers, np.float64), span

    def _content(self, gap: Gap) -> tuple[str, float]:
        """The array or the node that is in a gap, or "" for a number; and the index or the number."""
        if isinstance(gap, Number):
            return "", gap.value
        if gap.name in self._defined:
            return self._place.get(gap.name, (gap.name, 0))
        return "", self._given.values[gap.name].item()

    def _rolled(self, block: Sequence[Statement]) -> tuple[Statement, ...]:
        alike: dict[Hashable, list[Statement]] = {}
        for statement in block:
            alike.setdefault(self._kind(statement), []).append(statement)
        rolled: dict[int, Statement] = {}
        for statements in alike.values():
            if len(statements) >= FEWEST:
                rolled[id(statements[0])] = self._loop(statements)
            else:
                rolled |= {id(statement): self._alone(statement) for statement in statements}
        return tuple(rolled[id(statement)] for statement in block if id(statement) in rolled)

    def _kind(self, statement: Statement) -> Hashable:
        if isinstance(statement, Loop | If) or self._has_a_reading_of_its_own(statement):
            return id(statement)
        outline, gaps = self._forms[id(statement)]
        return outline, tuple(self._content(gap)[0] for gap in gaps)

    def _has_a_reading_of_its_own(self, statement: Deterministic | Stochastic) -> bool:
        """`I()` truncates only where all the parameters of its statement are fixed."""
        if not (self._i_truncates and isinstance(statement, Stochastic)):
            return False
        literal = all(isinstance(argument, Number) for argument in statement.distribution.arguments)
        return not literal and any(bounds.kind == "I" for bounds in statement.bounds)

    def _alone(self, statement: Statement) -> Statement:
        def element(gap: Gap) -> Expression:
            array, index = self._content(gap)
            return Name(array, (Number(index, gap.span),), gap.span) if array in self.pools else gap

        if isinstance(statement, Loop | If):
            statement = replace(statement, body=self._rolled(statement.body))
        return filled(statement, self._scalars, element) if self.pools else statement

    def _loop(self, statements: Sequence[Statement]) -> Loop:
        first, forms = statements[0], list[Form](self._forms[id(statement)] for statement in statements)
        counter = unspoken(f"statement from {first.span.start}")
        self.spans[counter] = [statement.span for statement in statements]
        gaps_by_place = enumerate(zip(*(form.gaps for form in forms), strict=True))

        def column(gap: Gap) -> Expression:
            place, gaps = next(gaps_by_place)
            array, numbers = self._content(gap)[0], [self._content(x)[1] for x in gaps]
            if array and array not in self.pools:
                return gap
            entry: Expression = Number(numbers[0], gap.span) if array else gap
            if len(set(numbers)) > 1:
                self._add_data(name := f"{counter}, gap {place}", numbers, gap.span)
                entry = Name(name, (Name(counter, None, gap.span),), gap.span)
            return Name(array, (entry,), gap.span) if array else entry

        passes = Range(Number(1, first.span), Number(len(statements), first.span), first.span)
        return Loop(counter, passes, (filled(first, self._scalars, column),), first.span)
