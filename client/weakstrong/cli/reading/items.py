"""What a file holds, how the user asked for it to be read, and what column names mean."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

Role = Literal["id", "label", "text", "vector"]

_ROLES: dict[Role, re.Pattern[str]] = {
    "id": re.compile(r"ids?|uu?id|key|index|idx|row|no|nr|unnamed 0|.+ id"),
    "label": re.compile(r"labels?|class(es)?|category|target|group|cluster|intent|topic|.+ label"),
    "text": re.compile(
        r"texts?|sentence|question|query|message|content|body|document|description|comment|review"
        r"|sequence|utterance|prompt"
    ),
    "vector": re.compile(r"vectors?|embeddings?|points?|features|strong"),
}
_UNDECODED = re.compile("[\udc80-\udcff]")


class FileError(Exception):
    """The file is wrong or ambiguous. The reader's entry point adds its name."""


@dataclass(frozen=True)
class Hints:
    """The user's answers to what a file leaves open."""

    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    columns: Sequence[str] = ()
    id_column: str | None = None
    label_column: str | None = None
    for_backend: bool = False
    """A back end will compare the items, so they needn't be vectors."""

    @property
    def item_roles(self) -> tuple[Role, Role]:
        """What to take as the items from a file that has both, by preference."""
        return ("text", "vector") if self.for_backend else ("vector", "text")


@dataclass
class Items:
    values: list[Any] | None = None
    """Texts or JSON values. Either these or ``vectors`` are set."""
    vectors: NDArray[Any] | None = None
    weak_vectors: NDArray[Any] | None = None
    ids: list[Any] | None = None
    labels: list[str] | None = None
    notes: list[str] = field(default_factory=list)
    """What was inferred, to be shown to the user."""

    def __len__(self) -> int:
        return len(self.values or []) if self.vectors is None else len(self.vectors)

    def note_uses(self, names: Sequence[str], chosen: Sequence[int], **others: int | None) -> None:
        """Say which columns gave the items, which gave each of ``others``, and which nothing."""
        uses = {"items from": list(chosen)}
        uses |= {f"{use} from": [at] for use, at in others.items() if at is not None}
        used = {at for columns in uses.values() for at in columns}
        uses["ignored"] = [at for at in range(len(names)) if at not in used]
        self.notes += [f"{use} {listing([names[i] for i in at])}" for use, at in uses.items() if at]


def plain_name(name: str) -> str:
    """A column's name without regard to case, or to how its words are joined."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=I[Dd]$)", " ", name).casefold()))


def role_of(name: str) -> Role | None:
    return next((r for r, pattern in _ROLES.items() if pattern.fullmatch(plain_name(name))), None)


def find_column(names: Sequence[str], wanted: str) -> int:
    """The position of a column given by name or by its number from 1."""
    for same in (lambda name: name == wanted, lambda name: plain_name(name) == plain_name(wanted)):
        if len(matches := [at for at, name in enumerate(names) if same(name)]) == 1:
            return matches[0]
    if not matches and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise FileError(f"{len(matches) or 'no'} columns are named {wanted!r}; it has {listing(names)}")


def column_for(
    role: Role, names: Sequence[str], wanted: str | None, taken: Sequence[int | None] = ()
) -> int | None:
    """The column that the user named, or else the one whose name says that it has this role."""
    if wanted is not None:
        return find_column(names, wanted)
    found = [at for at, name in enumerate(names) if role_of(name) == role and at not in taken]
    exact = [at for at in found if plain_name(names[at]) == role]
    if len(exact or found) > 1 and role != "label":
        option = "--id-column" if role == "id" else "--column"
        rivals = listing([names[at] for at in exact or found])
        raise FileError(f"the {role} column could be any of {rivals}; choose with {option}")
    return next(iter(exact or found), None)


def listing(names: Sequence[str]) -> str:
    return ", ".join(f"{name!r:.40}" for name in names[:8]) + (", ..." if len(names) > 8 else "")


def clean_text(text: str, where: str, what: str = "text") -> str:
    """Trimmed and composed (NFC), so that equal texts are equal however they were saved."""
    if undecoded := _UNDECODED.search(text):
        raise FileError(
            f"{where} is not UTF-8 (byte 0x{ord(undecoded[0]) - 0xDC00:02x}); name its encoding, "
            "such as --encoding cp1252 for Western European Windows"
        )
    if not (text := text.strip()):
        raise FileError(f"{where} has no {what}; fill it in or remove it")
    return unicodedata.normalize("NFC", text)


def clean_label(label: object, where: str) -> str:
    return "" if label is None or not str(label).strip() else clean_text(str(label), where)


def clean_ids(ids: Sequence[Any], places: Sequence[str]) -> list[Any]:
    seen: dict[str, str] = {}
    cleaned = []
    for value, where in zip(ids, places, strict=True):
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise FileError(f"{where} has the id {value!r:.40}; an id is a text or a whole number")
        cleaned.append(clean_text(value, where, "id") if isinstance(value, str) else value)
        if (first := seen.setdefault(str(cleaned[-1]), where)) != where:
            raise FileError(f"{where} repeats the id {cleaned[-1]!r:.40} of {first}")
    return cleaned
