"""Joins ratings to the trials that their headings name, as in Trial 2, Stroop or sea_arousal."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from eegjax.config import DataSettings
from eegjax.data import words
from eegjax.data.names import in_order
from eegjax.data.studies.labelling import sources
from eegjax.data.studies.labelling.keys import PLAIN_WORDS, Fact, Heads, Mention, facts_of
from eegjax.data.studies.labelling.pairing import differing_words
from eegjax.data.tables import text, wide_rows
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.table_rows import Row, with_target
from eegjax.data.tables.wide_rows import Answer
from eegjax.support import Fault, InputError, by_cause, listing

_MOST_FACTS_AT_ONCE, _MOST_FACTS = 3, 12


class _Match(NamedTuple):
    """How the headings find the trials if `facts` are what they name."""

    facts: tuple[Fact, ...]
    columns: list[tuple[Heads, ...]]  # by trial: the headings that name it
    is_clear: bool = True  # whether nobody has two headings for one trial

    @property
    def used(self) -> set[Heads]:
        return {heads for own in self.columns for heads in own}

    @property
    def merit(self) -> tuple[int, ...]:
        """Clarity, the headings that find a trial, how finely they part them, and their number."""
        parts, found = len({*self.columns} - {()}), sum(map(bool, self.columns))
        return self.is_clear and found > 0, len(self.used), parts, found


@dataclasses.dataclass
class Join:
    rows: Sequence[Row]
    everyone: Sequence[str]
    paths: Sequence[Path]
    data: DataSettings
    in_time_order: bool
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def source(self) -> str:
        return listing((own.name for own in self.paths), 3)

    @functools.cached_property
    def facts(self) -> list[Fact]:
        return facts_of(self.rows, self.data, self.in_time_order)

    @functools.cached_property
    def answers(self) -> list[Answer]:
        """With each subject as the study spells it."""
        meant = functools.cache(lambda name: sources.same(name, self.everyone))
        names = {fact.name for fact in self.facts}
        spelt = {key for fact in self.facts for key in fact.keys if key[:1].isalpha()}

        def describes(name: str, cells: Sequence[str]) -> bool:
            if name in names or role_of(name) in names | {"stimulus"}:
                return True
            heads_a_trial = not spelt.isdisjoint(words.runs(name).values())
            return not heads_a_trial and not spelt.isdisjoint(map(words.key_of, cells))

        found, known = [], wide_rows.Known(lambda name: bool(meant(name)), describes)
        for path in self.paths:
            answers, notes = wide_rows.read_answers(path, self.data, known)
            owner = sources.subject_in(path, self.everyone) or ""
            found += [a._replace(subject=meant(a.subject) or a.subject or owner) for a in answers]
            self.notes += notes
        return found

    def is_wide(self) -> bool:
        """Whether the sheets have several columns of ratings, and about one row per person."""
        rows = {(own.subject, own.place) for own in self.answers}
        if not rows or len(self.answers) < 2 * len(rows):
            return False
        people = len({subject for subject, _ in rows})
        return len(rows) <= 1.5 * people or bool(self.answers[0].on_target and self.best.used)

    @functools.cached_property
    def mentions(self) -> dict[str, dict[Heads, Mention]]:
        headings, found = {own.heads for own in self.answers}, {}
        for fact in self.facts:
            known = {*fact.keys} - {""}
            if named := {h: own for h in headings if (own := fact.mention_in(h, known))}:
                found[fact.name] = named
        return found

    def _match(self, facts: tuple[Fact, ...]) -> _Match:
        by_key = collections.defaultdict(list)
        for heads in sorted(self.mentions[facts[0].name]):
            named = [own for fact in facts if (own := self.mentions[fact.name].get(heads))]
            places = [place for own in named for place in own.places]
            if len(named) == len(facts) and len({*places}) == len(places):
                by_key[tuple(own.key for own in named)].append(heads)
        keys = zip(*(fact.keys for fact in facts), strict=True)
        key_of = {heads: key for key, own in by_key.items() for heads in own}
        rated = {(own.subject, own.heads) for own in self.answers if own.heads in key_of}
        is_clear = len({(subject, key_of[heads]) for subject, heads in rated}) == len(rated)
        return _Match(facts, [tuple(by_key.get(key, ())) for key in keys], is_clear)

    @functools.cached_property
    def best(self) -> _Match:
        named = [fact for fact in self.facts if fact.name in self.mentions][:_MOST_FACTS]
        sizes = range(1, _MOST_FACTS_AT_ONCE + 1)
        matches = [self._match(own) for n in sizes for own in itertools.combinations(named, n)]
        best = max(matches, key=lambda own: own.merit, default=_Match((), [()] * len(self.rows)))
        for other in matches:
            if other.merit == best.merit and other.columns != best.columns:
                ways = (" and ".join(fact.name for fact in own.facts) for own in (best, other))
                raise InputError(
                    f"The headings of {self.source} could name the trials by"
                    f" {' or by '.join(ways)}. Put the right word before their numbers, as in"
                    " --data.rename=Trial=session."
                )
        return best

    def _other_words(self, heads: Heads) -> Iterator[str]:
        """The stretches of a column's headings that name nothing of the study's."""
        said = {at for own in self.mentions.values() if heads in own for at in own[heads].places}
        plain = {*PLAIN_WORDS, *map(str.casefold, words.words(self.data.target or "label"))}
        plain |= {fact.name for fact in self.facts}
        for row, head in enumerate(heads):
            parts = [
                "" if (row, at) in said or own.casefold() in plain else own
                for at, own in enumerate(words.words(head))
            ]
            yield from (" ".join(run) for filled, run in itertools.groupby(parts, bool) if filled)

    def _check_words(self) -> None:
        used, filled = self.best.used, {own.heads for own in self.answers if text.filled(own.cell)}
        unrated = [at for at, own in enumerate(self.best.columns) if not own]
        in_use = {word for heads in used for word in self._other_words(heads)}
        if unrated and (filled - used or not used):
            spare = filled - used or {own.heads for own in self.answers}
            theirs = {w for heads in spare for w in self._other_words(heads)} - in_use
            facts = [own for own in self.facts if own.name not in ("file", "trial")] or self.facts
            named = {own.key for by_heads in self.mentions.values() for own in by_heads.values()}
            ours = {f.values[at] for f in facts for at in unrated if f.keys[at] not in named}
            raise differing_words(self.source, theirs or map(" ".join, spare), filter(None, ours))
        scales = in_order(word for word in in_use if not word.isdecimal())
        if scales and not self.answers[0].on_target:
            raise InputError(
                f"No heading of {self.source} has {self.data.target or 'label'!r}. Set data.target"
                f" to the scale that you want. The headings have: {listing(scales, 20)}."
            )
        if spare_columns := sorted(" ".join(filter(None, heads)) for heads in filled - used):
            self.notes.append(f"{self.source}: no trial fits {listing(spare_columns, 5)}.")

    def _check_people(self) -> None:
        rated, chosen = {own.subject for own in self.answers}, {row.subject for row in self.rows}
        strangers, lacking = rated - {"", *self.everyone}, set() if "" in rated else chosen - rated
        if strangers and lacking:
            raise differing_words(self.source, strangers, lacking)
        if strangers:
            named = listing(in_order(strangers))
            self.notes.append(f"There are ratings but no recordings of subject {named}.")
        if lacking:
            self.notes.append(f"{self.source} has no row for subject {listing(in_order(lacking))}.")

    def _rated_row(self, row: Row, answers: list[Answer], faults: list[Fault]) -> Row:
        given = {}
        for answer in (own for own in answers if text.filled(own.cell)):
            place = f"{answer.place}, {' '.join(filter(None, answer.heads))[:60]}"
            try:
                given[with_target(row, answer.cell, self.data, answer.mark)] = place
            except ValueError as error:
                advice = "Give it a number with data.rename."
                faults.append(Fault(place, f"{answer.cell!r} is {error}. {advice}"))
        if len(given) > 1:
            first, second, *_ = given.values()
            advice = "Name one scale with data.target, or leave one out with data.rename."
            if not any(own.subject for own in answers):
                advice = "Name the subjects' column, as in --data.rename=Q1=subject."
            faults.append(Fault(first, f"{second!r} rates the same trial otherwise. {advice}"))
        return next(iter(given), row._replace(labels=(), rating=None))

    def rated(self) -> tuple[list[Row], list[str]]:
        """The rows with their ratings, and notes that say how they were joined."""
        if not self.answers:
            raise InputError(
                f"{self.source} has no column of subjects, and none of"
                f" {self.data.target or 'label'!r}. Name the ratings with data.target, and the"
                " subjects' column as in --data.rename=Q1=subject (column1 if it has no heading)."
            )
        if len(self.everyone) > 1 and not any(own.subject for own in self.answers):
            self.notes.append(
                f"{self.source} has no clear column of subjects, so it holds for everyone. Name one"
                " as in --data.rename=Q1=subject."
            )
        self._check_people()
        self._check_words()
        cells, faults, found = collections.defaultdict(list), list[Fault](), []
        for answer in self.answers:
            cells[answer.subject, answer.heads].append(answer)
        for row, columns in zip(self.rows, self.best.columns, strict=True):
            answers = [a for own in columns for a in cells[row.subject, own] or cells["", own]]
            found.append(self._rated_row(row, answers, faults))
        if faults:
            lines = by_cause(dict.fromkeys(faults), "cells")
            raise InputError("\n".join([f"{self.source} cannot be joined:", *lines]))
        count = sum(bool(row.labels) or row.rating is not None for row in found)
        keys = " and ".join(fact.name for fact in self.best.facts)
        note = f"{self.source}: joined by {keys}; {count} of {len(found)} trials have a rating."
        if unnamed := [at for at, own in enumerate(self.best.columns) if not own]:
            values = in_order(self.best.facts[0].values[at] for at in unnamed)
            note += f" No heading names {len(unnamed)} of them ({listing(values, 5)})."
        return found, [*self.notes, note]
