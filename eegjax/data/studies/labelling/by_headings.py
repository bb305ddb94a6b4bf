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
from eegjax.data.studies.labelling.keys import GENERIC_WORDS, Factor, Heads, Mention, factors_of
from eegjax.data.studies.labelling.pairing import name_mismatch_error
from eegjax.data.tables import text, wide_rows
from eegjax.data.tables.rating_rows import role_of
from eegjax.data.tables.table_rows import Row, with_target
from eegjax.data.tables.wide_rows import Answer
from eegjax.support import Fault, InputError, by_cause, listing

_MOST_FACTORS_AT_ONCE, _MOST_FACTORS = 3, 12


class _Match(NamedTuple):
    """The assignment of headings to trials, supposing that the headings name these `factors`."""

    factors: tuple[Factor, ...]
    columns: list[tuple[Heads, ...]]  # by trial: the headings that name it
    is_unambiguous: bool = True  # whether nobody has two headings for one trial

    @property
    def used(self) -> set[Heads]:
        return {heads for columns in self.columns for heads in columns}

    @property
    def score(self) -> tuple[int, ...]:
        """Ranks by: no ambiguity, headings used, groups of trials told apart, trials matched."""
        groups, trials = len({*self.columns} - {()}), sum(map(bool, self.columns))
        return self.is_unambiguous and trials > 0, len(self.used), groups, trials


@dataclasses.dataclass
class Join:
    """Finds the factors that the headings in `paths` name, and joins ratings to `rows` by them."""

    rows: Sequence[Row]
    everyone: Sequence[str]
    paths: Sequence[Path]
    data: DataSettings
    in_time_order: bool
    notes: list[str] = dataclasses.field(default_factory=list)

    @property
    def source(self) -> str:
        return listing((path.name for path in self.paths), 3)

    @functools.cached_property
    def factors(self) -> list[Factor]:
        return factors_of(self.rows, self.data, self.in_time_order)

    @functools.cached_property
    def answers(self) -> list[Answer]:
        """The sheets' cells of ratings, with each subject as the study spells it."""
        subject_for = functools.cache(lambda name: sources.match_name(name, self.everyone))
        names = {factor.name for factor in self.factors}
        word_keys = {key for factor in self.factors for key in factor.keys if key[:1].isalpha()}

        def describes(name: str, cells: Sequence[str]) -> bool:
            if name in names or role_of(name) in names | {"stimulus"}:
                return True
            heads_a_trial = not word_keys.isdisjoint(words.runs(name).values())
            return not heads_a_trial and not word_keys.isdisjoint(map(words.key_of, cells))

        all_answers = []
        recognisers = wide_rows.StudyPredicates(lambda name: bool(subject_for(name)), describes)
        for path in self.paths:
            answers, notes = wide_rows.read_answers(path, self.data, recognisers)
            owner = sources.subject_in(path, self.everyone) or ""
            all_answers += [
                a._replace(subject=subject_for(a.subject) or a.subject or owner) for a in answers
            ]
            self.notes += notes
        return all_answers

    def is_wide(self) -> bool:
        """Whether the sheets have several columns of ratings, and about one row per person."""
        rows = {(answer.subject, answer.place) for answer in self.answers}
        if not rows or len(self.answers) < 2 * len(rows):
            return False
        people = len({subject for subject, _ in rows})
        return len(rows) <= 1.5 * people or bool(self.answers[0].on_target and self.best.used)

    @functools.cached_property
    def mentions(self) -> dict[str, dict[Heads, Mention]]:
        headings, mentions = {answer.heads for answer in self.answers}, {}
        for factor in self.factors:
            keys = {*factor.keys} - {""}
            if by_heads := {
                h: mention for h in headings if (mention := factor.mention_in(h, keys))
            }:
                mentions[factor.name] = by_heads
        return mentions

    def _match(self, factors: tuple[Factor, ...]) -> _Match:
        by_key = collections.defaultdict(list)
        for heads in sorted(self.mentions[factors[0].name]):
            mentions = [
                mention for factor in factors if (mention := self.mentions[factor.name].get(heads))
            ]
            places = [place for mention in mentions for place in mention.places]
            if len(mentions) == len(factors) and len({*places}) == len(places):
                by_key[tuple(mention.key for mention in mentions)].append(heads)
        keys = zip(*(factor.keys for factor in factors), strict=True)
        key_of = {heads: key for key, headings in by_key.items() for heads in headings}
        rated = {
            (answer.subject, answer.heads) for answer in self.answers if answer.heads in key_of
        }
        is_unambiguous = len({(subject, key_of[heads]) for subject, heads in rated}) == len(rated)
        return _Match(factors, [tuple(by_key.get(key, ())) for key in keys], is_unambiguous)

    @functools.cached_property
    def best(self) -> _Match:
        mentioned = [f for f in self.factors if f.name in self.mentions][:_MOST_FACTORS]
        sizes = range(1, _MOST_FACTORS_AT_ONCE + 1)
        matches = [
            self._match(factors) for n in sizes for factors in itertools.combinations(mentioned, n)
        ]
        best = max(
            matches, key=lambda match: match.score, default=_Match((), [()] * len(self.rows))
        )
        for match in matches:
            if match.score == best.score and match.columns != best.columns:
                ways = (
                    " and ".join(factor.name for factor in tied.factors) for tied in (best, match)
                )
                raise InputError(
                    f"The headings of {self.source} could name the trials by"
                    f" {' or by '.join(ways)}. Put the right word before their numbers, as in"
                    " --data.rename=Trial=session."
                )
        return best

    def _unmatched_words(self, heads: Heads) -> Iterator[str]:
        """The runs of words in a column's headings that match no factor and are not generic."""
        mentioned = {
            place
            for by_heads in self.mentions.values()
            if heads in by_heads
            for place in by_heads[heads].places
        }
        generic = {*GENERIC_WORDS, *map(str.casefold, words.words(self.data.target or "label"))}
        generic |= {factor.name for factor in self.factors}
        for row, head in enumerate(heads):
            parts = [
                "" if (row, position) in mentioned or word.casefold() in generic else word
                for position, word in enumerate(words.words(head))
            ]
            yield from (" ".join(run) for filled, run in itertools.groupby(parts, bool) if filled)

    def _check_words(self) -> None:
        used = self.best.used
        filled = {answer.heads for answer in self.answers if text.clean_or_empty(answer.cell)}
        unrated = [index for index, columns in enumerate(self.best.columns) if not columns]
        in_use = {word for heads in used for word in self._unmatched_words(heads)}
        if unrated and (filled - used or not used):
            unused = filled - used or {answer.heads for answer in self.answers}
            in_sheet = {w for heads in unused for w in self._unmatched_words(heads)} - in_use
            factors = [f for f in self.factors if f.name not in ("file", "trial")] or self.factors
            mentioned_keys = {
                mention.key for by_heads in self.mentions.values() for mention in by_heads.values()
            }
            in_study = {
                f.values[index]
                for f in factors
                for index in unrated
                if f.keys[index] not in mentioned_keys
            }
            raise name_mismatch_error(
                self.source, in_sheet or map(" ".join, unused), filter(None, in_study)
            )
        scales = in_order(word for word in in_use if not word.isdecimal())
        if scales and not self.answers[0].on_target:
            raise InputError(
                f"No heading of {self.source} has {self.data.target or 'label'!r}. Set data.target"
                f" to the scale that you want. The headings have: {listing(scales, 20)}."
            )
        if spare_columns := sorted(" ".join(filter(None, heads)) for heads in filled - used):
            self.notes.append(f"{self.source}: no trial fits {listing(spare_columns, 5)}.")

    def _check_people(self) -> None:
        rated = {answer.subject for answer in self.answers}
        chosen = {row.subject for row in self.rows}
        unrecorded, unrated = rated - {"", *self.everyone}, set() if "" in rated else chosen - rated
        if unrecorded and unrated:
            raise name_mismatch_error(self.source, unrecorded, unrated)
        if unrecorded:
            subject_list = listing(in_order(unrecorded))
            self.notes.append(f"There are ratings but no recordings of subject {subject_list}.")
        if unrated:
            self.notes.append(f"{self.source} has no row for subject {listing(in_order(unrated))}.")

    def _rated_row(self, row: Row, answers: list[Answer], faults: list[Fault]) -> Row:
        place_of = {}
        for answer in (answer for answer in answers if text.clean_or_empty(answer.cell)):
            place = f"{answer.place}, {' '.join(filter(None, answer.heads))[:60]}"
            try:
                place_of[with_target(row, answer.cell, self.data, answer.mark)] = place
            except ValueError as error:
                advice = "Give it a number with data.rename."
                faults.append(Fault(place, f"{answer.cell!r} is {error}. {advice}"))
        if len(place_of) > 1:
            first, second, *_ = place_of.values()
            advice = "Name one scale with data.target, or leave one out with data.rename."
            if not any(answer.subject for answer in answers):
                advice = "Name the subjects' column, as in --data.rename=Q1=subject."
            faults.append(Fault(first, f"{second!r} rates the same trial otherwise. {advice}"))
        return next(iter(place_of), row._replace(labels=(), rating=None))

    def with_ratings(self) -> tuple[list[Row], list[str]]:
        """The rows with their ratings, and notes that say how they were joined."""
        if not self.answers:
            raise InputError(
                f"{self.source} has no column of subjects, and none of"
                f" {self.data.target or 'label'!r}. Name the ratings with data.target, and the"
                " subjects' column as in --data.rename=Q1=subject (column1 if it has no heading)."
            )
        if len(self.everyone) > 1 and not any(answer.subject for answer in self.answers):
            self.notes.append(
                f"{self.source} has no clear column of subjects, so it holds for everyone. Name one"
                " as in --data.rename=Q1=subject."
            )
        self._check_people()
        self._check_words()
        cells, faults, rated_rows = collections.defaultdict(list), list[Fault](), []
        for answer in self.answers:
            cells[answer.subject, answer.heads].append(answer)
        for row, columns in zip(self.rows, self.best.columns, strict=True):
            answers = [
                a for heads in columns for a in cells[row.subject, heads] or cells["", heads]
            ]
            rated_rows.append(self._rated_row(row, answers, faults))
        if faults:
            lines = by_cause(dict.fromkeys(faults), "cells")
            raise InputError("\n".join([f"{self.source} cannot be joined:", *lines]))
        count = sum(bool(row.labels) or row.rating is not None for row in rated_rows)
        keys = " and ".join(factor.name for factor in self.best.factors)
        note = (
            f"{self.source}: joined by {keys}; {count} of {len(rated_rows)} trials have a rating."
        )
        if unnamed := [index for index, columns in enumerate(self.best.columns) if not columns]:
            values = in_order(self.best.factors[0].values[index] for index in unnamed)
            note += f" No heading names {len(unnamed)} of them ({listing(values, 5)})."
        return rated_rows, [*self.notes, note]
