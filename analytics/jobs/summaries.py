"""Keeps answers about the whole site, and works out again only the districts that have changed.

An answer is checked against the settings and the state database each time that it is given, so it
is never out of date. Revisions are read before the results, so a change in between only makes the
work be done twice.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from analytics.joined import unions
from analytics.store.latest import district_names
from analytics.store.revisions import district_revisions, site_revision
from core.errors import InputError
from core.site import Site
from core.storage.database import Database

Part = TypeVar("Part")
Whole = TypeVar("Whole")

FEW_DISTRICTS = 12  # assumed: each takes up to 20 ms for a year of results
_OTHER_QUESTIONS_KEPT = 6  # assumed: besides the prepared ones; enough to page through a period


class Question(ABC, Generic[Part, Whole]):
    """Something that is worked out for each district, and then put together. It is hashable."""

    topics: ClassVar[tuple[str, ...]]  # those of `analytics.store.revisions` that it rests on

    @abstractmethod
    def parts(self, site: Site, state: Database, names: Sequence[str]) -> Mapping[str, Part]:
        """For these districts and unions. It may leave out those that have no part."""

    @abstractmethod
    def whole(self, site: Site, parts: Mapping[str, Part]) -> Whole:
        """From all parts, in order of name. Many readers share it, so none may change it."""

    def revisions(self, site: Site, state: Database) -> Mapping[str, int]:
        return district_revisions(state, self.topics)

    def file_stamp(self, site: Site) -> object:
        """It differs when a file that `parts` reads has changed."""
        return None


AnyQuestion = Question[Any, Any]
Wanted = Mapping[AnyQuestion, Sequence[str]]
Found = Mapping[AnyQuestion, Mapping[str, Any]]


@dataclass(frozen=True)
class _Basis:
    site: Site  # a copy, because an edit replaces the sections of the service's own
    file_stamp: object
    revision: float

    def has_settings_of(self, other: "_Basis") -> bool:
        ours, theirs = vars(self.site), vars(other.site)
        return self.file_stamp == other.file_stamp and all(ours[k] is theirs[k] for k in ours)

    def equals(self, other: "_Basis") -> bool:
        return self.has_settings_of(other) and self.revision == other.revision


@dataclass
class _Answer:
    basis: _Basis
    revisions: dict[str, int] = field(default_factory=dict)  # of every district and union
    parts: dict[str, Any] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    whole: Any = None


class Summaries:
    """Safe for threads. Two that find the same answer out of date both work it out."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._answers: dict[AnyQuestion, _Answer] = {}  # the least recently used first
        self._prepared: set[AnyQuestion] = set()
        self._refused: dict[AnyQuestion, _Basis] = {}  # of those, for a faulty input file

    def answer(self, site: Site, state: Database, question: Question[Any, Whole]) -> Whole:
        whole: Whole = self._complete(state, question, self._begin(site, state, question))
        return whole

    def quick_answer(
        self, site: Site, state: Database, question: Question[Any, Whole]
    ) -> Whole | None:
        """None if more than a few districts would have to be worked out."""
        begun = self._begin(site, state, question)
        whole: Whole | None = None
        if len(begun.missing) <= FEW_DISTRICTS:
            whole = self._complete(state, question, begun)
        return whole

    def is_prepared(self, site: Site, state: Database, question: AnyQuestion) -> bool:
        basis, kept = _basis(site, state, question), self._answers.get(question)
        tried = kept and kept.basis, self._refused.get(question)
        return question in self._prepared and any(one and one.equals(basis) for one in tried)

    def prepare(
        self,
        site: Site,
        state: Database,
        groups: Sequence[Sequence[AnyQuestion]],
        work: Callable[[Wanted], Found],
    ) -> None:
        """Answer these before anyone asks, a group at a time. `work` does `work_out` somewhere."""
        questions = {one for group in groups for one in group}
        with self._lock:
            for former in self._prepared - questions:
                self._answers.pop(former, None)
            self._prepared, self._refused = questions, {}
        for group in groups:
            begun = {one: self._begin(site, state, one) for one in group}
            found = work({one: answer.missing for one, answer in begun.items() if answer.missing})
            for question, answer in begun.items():
                if question in found or not answer.missing:
                    self._finish(question, answer, found.get(question, {}))
                else:
                    self._refused[question] = answer.basis

    def _begin(self, site: Site, state: Database, question: AnyQuestion) -> _Answer:
        """The kept answer if it holds; else a new one with the parts that still do."""
        basis, kept = _basis(site, state, question), self._answers.get(question)
        if kept and kept.basis.equals(basis):
            return kept
        if not (kept and kept.basis.has_settings_of(basis)):
            kept = _Answer(basis)
        own, joined, new = question.revisions(site, state), unions(site.districts), _Answer(basis)
        for name in sorted({*district_names(state), *joined}):
            revision = own.get(name, 0) + sum(own.get(one, 0) for one in joined.get(name, ()))
            new.revisions[name] = revision
            if kept.revisions.get(name) != revision:
                new.missing.append(name)
            elif name in kept.parts:
                new.parts[name] = kept.parts[name]
        if new.revisions == kept.revisions:
            new.whole = kept.whole
        return new

    def _complete(self, state: Database, question: AnyQuestion, answer: _Answer) -> Any:  # noqa: ANN401
        parts = question.parts(answer.basis.site, state, answer.missing) if answer.missing else {}
        self._finish(question, answer, parts)
        return answer.whole

    def _finish(self, question: AnyQuestion, answer: _Answer, parts: Mapping[str, Any]) -> None:
        if answer.whole is None:
            answer.parts, answer.missing = dict(sorted((answer.parts | dict(parts)).items())), []
            answer.whole = question.whole(answer.basis.site, answer.parts)
        with self._lock:
            self._answers.pop(question, None)
            self._answers[question] = answer
            others = [one for one in self._answers if one not in self._prepared]
            for unused in others[:-_OTHER_QUESTIONS_KEPT]:
                del self._answers[unused]


def work_out(site: Site, state: Database, wanted: Wanted) -> Found:
    """A question with a faulty input file is left out. Whoever asks it gets the error."""
    found = {}
    for question, names in wanted.items():
        with suppress(InputError):
            found[question] = question.parts(site, state, names)
    return found


def _basis(site: Site, state: Database, question: AnyQuestion) -> _Basis:
    site = site.model_copy()
    return _Basis(site, question.file_stamp(site), site_revision(state, question.topics))
