"""Which replies a unit may still send.

A reply on a serial line does not say which request it answers: only its function and its length
show. A gateway puts the present transaction id on whatever that line delivers, so TCP is no safer.
But a unit answers in order, so a reply proves that no reply to an earlier request is still to come.
"""

from typing import NamedTuple

from drivers.modbus.query import Query

PATIENCE = 10.0
"""Seconds after which a reply is no longer expected."""
_FEW, _MOST_KNOWN = 4, 64
_LAST_ILLEGAL = 3


class _Owed(NamedTuple):
    """A reply that may come. It is `old` unless a newer one to the same query has been seen."""

    query: Query
    until: float
    old: bool


class Backlog:
    """One unit's unanswered requests, oldest first, and the reads that it is known to answer."""

    def __init__(self) -> None:
        self._owed: list[_Owed] = []
        self._known: dict[Query, None] = {}
        self._takes_longer = False

    def __bool__(self) -> bool:
        return bool(self._owed)

    def expire(self, now: float) -> None:
        self._owed = [owed for owed in self._owed if now < owed.until]

    def confusable(self, query: Query) -> bool:
        """Return whether a late reply with other or older data could pass for that to `query`."""
        alike = (owed for owed in self._owed if owed.query.shape == query.shape)
        return any(owed.old or owed.query != query for owed in alike)

    def proof_for(self, query: Query) -> Query | None:
        """Return a read whose reply brings `query` nearer to being safe, if there is one.

        A reply of another length shows that the late ones have passed. If those hold the very
        registers that are wanted, it is enough to use them up.
        """
        shapes = [owed.query.shape for owed in self._owed]
        others = [known for known in self._known if known.shape != query.shape]
        known = min(others, key=lambda each: (each.shape in shapes, each.size), default=None)
        if known and known.shape not in shapes:
            return known
        longer = [_longer(query, steps) for steps in range(1, _FEW + 1)]
        if self._takes_longer and (fresh := [x for x in longer if x.shape not in shapes]):
            return fresh[0]
        same = all(owed.query == query for owed in self._owed if owed.query.shape == query.shape)
        if same and shapes.count(query.shape) <= _FEW:
            return query
        ignored = any(owed.old and owed.query == longer[0] for owed in self._owed)
        return (known or (query if same else None)) if ignored else longer[0]

    def proved(self, query: Query, proof: Query) -> None:
        """Record that `proof` got a reply. A unit that takes one longer read will take others."""
        self._takes_longer |= proof == _longer(query, 1)

    def unanswered(self, query: Query, until: float, tries: int) -> None:
        """Record that `query` got no reply in time. A gateway may have made several `tries`."""
        self._owed += [_Owed(query, until, True)] * tries

    def repeated(self, query: Query, until: float, tries: int) -> None:
        """Record that `query` was answered so slowly that a gateway may have asked again."""
        while self._owed and self._owed[-1].query == query and not self._owed[-1].old:
            self._owed.pop()
        self._owed += [_Owed(query, until, False)] * (tries - 1)

    def answered(self, query: Query, refusal: int | None) -> None:
        """Record a reply to `query`, and forget the requests that can no longer be answered.

        The reply may be an older request's. If so, the reply to `query` is still to come.
        """
        if refusal is None and not query.values and len(self._known) < _MOST_KNOWN:
            self._known[query] = None
        for place, owed in enumerate(self._owed):
            if owed.query.shape == query.shape or self._may_refuse(owed.query, query, refusal):
                self._owed = [*self._owed[place + 1 :], _Owed(query, owed.until, False)]
                return
        self._owed = []

    def _may_refuse(self, earlier: Query, query: Query, refusal: int | None) -> bool:
        """Return whether a `refusal` that came for `query` could be a late one for `earlier`.

        A refusal has no length to tell it by, but a read that has worked is not illegal.
        """
        if refusal is None or earlier.function != query.function:
            return False
        return refusal > _LAST_ILLEGAL or earlier not in self._known


def _longer(query: Query, steps: int) -> Query:
    """Return a read of another length that cuts no value in half. Its refusal is a proof too."""
    step, most = (8 * steps, 2000) if query.function <= 2 else (2 * steps, 125)
    size = query.size + step if query.size + step <= most else query.size - 2 * step
    return query._replace(address=min(query.address, 0x10000 - size), size=size)
