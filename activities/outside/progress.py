"""How far a batch of messages has got, so that no attempt repeats what an earlier one sent."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Protocol

from activities.outside.endpoints import Rate

Fate = Literal["sent", "put-off", "refused"]


class Post(NamedTuple):
    """One message to one address."""

    id: str
    notice: str
    to: str
    channel: str
    address: str = ""


class Register(Protocol):
    """What every worker shares. Its calls block."""

    def unsent(self, posts: Sequence[Post]) -> list[Post]: ...

    def claim(self, posts: Sequence[Post], rate: Rate | None) -> list[Post]:
        """Those that are not sent, and that nobody else is sending. Raises Later if the rate allows no more now."""

    def settle(self, posts: Sequence[Post], fate: Fate, why: str) -> None: ...


@dataclass
class Progress:
    """Of one attempt. Without a register, only this process knows what was sent."""

    done: set[str] = field(default_factory=set)
    register: Register | None = None
    has_moved: bool = False
    is_shared: bool = False
    """Some were left to another attempt, which may yet fail."""

    @classmethod
    def of(cls, done: "set[str] | Progress") -> "Progress":
        return done if isinstance(done, Progress) else cls(done)

    def unsent(self, posts: Sequence[Post]) -> list[Post]:
        if self.register:
            posts = self.register.unsent(posts)
            if unrecorded := [post for post in posts if post.id in self.done]:
                self.register.settle(unrecorded, "sent", "")
        return [post for post in posts if post.id not in self.done]

    def claim(self, posts: Sequence[Post], rate: Rate | None = None) -> list[Post]:
        """Just before they go, since a worker can freeze in a batch, and thaw after another has finished it."""
        claimed = self.register.claim(posts, rate) if self.register else list(posts)
        self.is_shared |= len(claimed) < len(posts)
        return claimed

    def settle(self, posts: Sequence[Post], fate: Fate, why: str = "") -> None:
        if fate == "sent" and posts:
            self.done.update(post.id for post in posts)
            self.has_moved = True
        if self.register and posts:
            self.register.settle(posts, fate, why)
