"""Who is calling, and whose things that caller may see."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement, true

from weakstrong_shared.errors import Code, Refusal

ADMIN = ""
"""The owner of what the admin makes. On an open server every caller is the admin."""


@dataclass(frozen=True)
class Caller:
    name: str = ADMIN
    chosen: str | None = None
    """The key named by ``?key=``, through which the admin reaches that key's things."""

    def __post_init__(self) -> None:
        if self.chosen not in {None, self.name}:
            self.require_admin("look at another key's things")

    @property
    def is_admin(self) -> bool:
        return self.name == ADMIN

    @property
    def owner(self) -> str:
        """Whose names this request means. Each key has names of its own."""
        return self.chosen or self.name

    def require_admin(self, action: str) -> None:
        if not self.is_admin:
            raise Refusal(Code.FORBIDDEN, f"only the admin may {action}")

    def sees(self, owner: ColumnElement[str]) -> ColumnElement[bool]:
        """The rows of a listing: a key's own, or everyone's for the admin."""
        return true() if self.owner == ADMIN else owner == self.owner
