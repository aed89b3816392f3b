"""Which files of a book hold only schedules, and which are shared by them all."""

from collections import defaultdict
from collections.abc import Mapping

from attrs import frozen

from tariffdsl.billing.engine import prepare_parser
from tariffdsl_compiler.figures import match_key
from tariffdsl_compiler.syntax import ast
from tariffdsl_compiler.syntax.parser import headers

# Files that are checked together, because a schedule's revisions are spread over them.
FileGroup = tuple[str, ...]


@frozen
class Heads:
    """The keys of a file's schedules as they are written, and whether it has anything else."""

    schedules: tuple[str, ...]
    is_shared: bool

    @classmethod
    def of(cls, name: str, text: str) -> "Heads":
        prepare_parser()
        found = headers(name, text)
        sheets = (each for each in found if isinstance(each, ast.Sheet))
        keys = tuple(each.key.text for each in sheets if each.kind == "schedule" and each.key)
        return cls(keys, not keys or len(keys) < len(found))


@frozen
class Layout:
    shared: tuple[str, ...]
    groups: tuple[FileGroup, ...]
    # Every schedule's key, in the order of the files.
    schedules: tuple[str, ...]
    # By `match_key`. A schedule that has a revision in a shared file has an empty group.
    group_of: Mapping[str, FileGroup]

    @classmethod
    def of(cls, heads: Mapping[str, Heads]) -> "Layout":
        written: dict[str, str] = {}
        files_of: dict[str, list[str]] = defaultdict(list)
        for name, found in heads.items():
            for key in found.schedules:
                written.setdefault(match_key(key), key)
                files_of[match_key(key)].append(name)
        together = {name: {name} for name in heads}
        for first, *others in files_of.values():
            for other in (each for each in others if each not in together[first]):
                joined = together[first] | together[other]
                together.update(dict.fromkeys(joined, joined))
        groups: dict[str, FileGroup] = {}
        for name, files in together.items():
            if name not in groups:
                is_shared = any(heads[each].is_shared for each in files)
                groups.update(dict.fromkeys(files, () if is_shared else tuple(sorted(files))))
        return cls(
            tuple(name for name in heads if not groups[name]),
            tuple(dict.fromkeys(groups[name] for name in heads if groups[name])),
            tuple(written.values()),
            {key: groups[files[0]] for key, files in files_of.items()},
        )
