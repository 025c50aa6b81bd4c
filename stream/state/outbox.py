"""Messages wait in the state from the commit that makes them until they are known to be sent."""

from collections.abc import Sequence
from typing import NamedTuple

from quaketree.schemas.messages import Output, decode_output, encode

from .database import State

#: Messages to a row, which keeps rows far below SQLite's limit.
_ROW_MESSAGES = 20_000


class MessageBatch(NamedTuple):
    """Consecutive messages, and the JSON of each."""

    messages: Sequence[Output]
    lines: list[bytes]


class Outbox:
    def __init__(self, state: State) -> None:
        self._state = state
        self._sent_seq = self._cleared_seq = 0

    def put(self, messages: Sequence[Output]) -> MessageBatch:
        """Within the transaction that made the messages, which also clears those sent so far."""
        self._clear()
        lines = [encode(message) for message in messages]
        for start in range(0, len(lines), _ROW_MESSAGES):
            some = lines[start : start + _ROW_MESSAGES]
            row = (messages[start + len(some) - 1].seq, b"\n".join(some))
            self._state.db.execute("INSERT INTO outbox VALUES (?, ?)", row)
        return MessageBatch(messages, lines)

    def unsent(self) -> MessageBatch:
        query = "SELECT lines FROM outbox WHERE last_seq > ? ORDER BY last_seq"
        with self._state.transaction():
            rows = self._state.db.execute(query, (self._sent_seq,))
            lines = [line for (text,) in rows for line in text.split(b"\n")]
        return MessageBatch([decode_output(line) for line in lines], lines)

    def mark_sent(self, post: MessageBatch) -> None:
        """Costs no write of its own. A crash before the next one only sends the post again."""
        if post.messages:
            self._sent_seq = post.messages[-1].seq

    def prune(self) -> None:
        """Clear what has been sent, when no other write is about to."""
        if self._cleared_seq < self._sent_seq:
            with self._state.transaction():
                self._clear()

    def _clear(self) -> None:
        self._state.db.execute("DELETE FROM outbox WHERE last_seq <= ?", (self._sent_seq,))
        self._cleared_seq = self._sent_seq
