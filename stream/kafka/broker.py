"""Reaching Kafka: its address, the topics, and clients whose failures say what to do."""

import contextlib
import logging
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient
from kafka.net.selector import NetworkSelector

from quaketree.schemas.errors import ParameterError, QuaketreeError

from .settings import client_options, number, read_settings

_CONNECT_TIMEOUT_MS = 10_000
_LOGIN_ERRORS = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)
_ADDRESS = re.compile(r"(?:[\w.-]+|\[[\da-fA-F:.]+\])(?::(\d{1,5}))?", re.ASCII)


class NoBrokerError(ParameterError):
    """Neither a flag, nor the environment, nor a file says where Kafka is."""


class BrokerError(QuaketreeError):
    """Kafka refused something. Trying again will not help."""


class BrokerUnreachableError(BrokerError):
    """Kafka did not answer. It may later."""


@dataclass(frozen=True)
class Topics:
    """The names of one tagger's topics.

    >>> Topics("socal").tags
    'socal.tags'
    """

    prefix: str = "quaketree"

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,240}", self.prefix):
            raise ParameterError(
                "topic_prefix takes up to 240 letters, digits, dots, dashes and underscores; "
                f"got {self.prefix!r}"
            )

    @property
    def events(self) -> str:
        return f"{self.prefix}.events"

    @property
    def tags(self) -> str:
        return f"{self.prefix}.tags"

    @property
    def clusters(self) -> str:
        return f"{self.prefix}.clusters"

    @property
    def h(self) -> str:
        return f"{self.prefix}.h"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}.rejected"

    def __iter__(self) -> Iterator[str]:
        return iter((self.events, self.tags, self.clusters, self.h, self.rejected))


@dataclass(frozen=True)
class BrokerSettings:
    """Where Kafka is and how to log in."""

    #: HOST:PORT, or several with commas between them.
    bootstrap: str
    _options: Mapping[str, Any] = field(repr=False)
    max_request_bytes: int

    @classmethod
    def load(
        cls, bootstrap: str | None = None, config_file: str | os.PathLike[str] | None = None
    ) -> Self:
        """`bootstrap` overrules the environment, which overrules the file."""
        settings = read_settings(config_file)
        servers = bootstrap or settings.get("bootstrap.servers")
        if not servers:
            raise NoBrokerError("name a Kafka broker with --bootstrap HOST:PORT")
        addresses = ",".join(map(_checked_address, servers.split(",")))
        return cls(addresses, client_options(settings), number(settings, "max.request.size"))

    @property
    def request_timeout_ms(self) -> int:
        return int(self._options["request_timeout_ms"])

    def consumer(self, **options: Any) -> KafkaConsumer:
        """A connected consumer. `options` are kafka-python's."""
        return self._connect(KafkaConsumer, options)

    def unthreaded_consumer(self, **options: Any) -> KafkaConsumer:
        """One that works only while it is called, which spares each poll its switches of thread.

        It can send no heartbeats, so it is for assigned partitions and not for a group.
        """
        needed = {
            # While it looks for a new leader, it sleeps this long between the turns of its loop.
            "retry_backoff_ms": 10,
            # An overdue close would come amid a request, and end the refresh of metadata for good.
            "connections_max_idle_ms": 2**31,
        }
        return self._connect(KafkaConsumer, needed | options, _Unthreaded)

    def producer(self, **options: Any) -> KafkaProducer:
        """A connected, idempotent producer. `options` are kafka-python's."""
        return self._connect(KafkaProducer, options)

    def admin(self, **options: Any) -> KafkaAdminClient:
        """A connected admin client. `options` are kafka-python's."""
        return self._connect(KafkaAdminClient, options)

    def network(self, timeout_ms: int) -> KafkaNetClient:
        """A connected client for single requests. It has no thread, and works while polled."""

        def connected(kafka_client: Any, bootstrap_timeout_ms: int, **config: Any) -> Any:
            client = kafka_client(**config)
            client.check_version(timeout_ms=bootstrap_timeout_ms)
            return client

        return self._connect(connected, {"bootstrap_timeout_ms": timeout_ms})

    def ensure_topics(self, topics: Topics, *, only: str | None = None) -> list[str]:
        """Create the topics that are missing, or `only` one of them, and name those created.

        Each gets one partition, so that it keeps its order, and the broker's usual replication.
        """
        names = list(topics) if only is None else [only]
        with contextlib.closing(self.admin()) as admin, self.explained():
            present = set(admin.list_topics())
            compacted = (topics.tags, topics.clusters)
            return [
                name
                for name in names
                if name not in present and self._create(admin, name, name in compacted)
            ]

    def _create(self, admin: KafkaAdminClient, name: str, is_compacted: bool) -> bool:
        configs = {"cleanup.policy": "compact"} if is_compacted else {}
        try:
            admin.create_topics(
                {name: {"num_partitions": 1, "configs": configs}}, wait_for_metadata=True
            )
        except errors.TopicAlreadyExistsError:  # a feed and a tagger may start together
            admin.wait_for_topics([name])
            return False
        except (errors.AuthorizationError, errors.PolicyViolationError) as error:
            policy = ", with cleanup.policy=compact," if is_compacted else ""
            raise BrokerError(
                f"Kafka at {self.bootstrap} shows no topic {name} and will not create it "
                f"({type(error).__name__}). Have it created{policy} and opened to this user"
            ) from None
        return True

    def _connect(self, kind: Any, options: dict[str, Any], selector: Any = NetworkSelector) -> Any:
        def network(**config: Any) -> KafkaNetClient:
            client = KafkaNetClient(selector(**config), **config)
            on_failure.callback(client.close)  # a constructor that fails leaves its thread running
            # kafka-python drops this option on the way. A broker would make the topic uncompacted.
            client.cluster.config["allow_auto_create_topics"] = False
            return client

        defaults = {
            "kafka_client": network,
            "bootstrap_servers": self.bootstrap.split(","),
            "bootstrap_timeout_ms": _CONNECT_TIMEOUT_MS,
            "reconnect_backoff_max_ms": 2000,
        }
        with self.explained(), contextlib.ExitStack() as on_failure:
            connected = kind(**{**defaults, **self._options, **options})
            on_failure.pop_all()
        return connected

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        """Turns kafka-python's errors into ours."""
        failure = _LastConnectionFailure()
        log = logging.getLogger("kafka.net.manager")
        log.addHandler(failure)
        try:
            yield
        except errors.KafkaError as error:
            raise self._error_for(error, failure.cause or error) from None
        finally:
            log.removeHandler(failure)

    def _error_for(self, error: errors.KafkaError, cause: Exception) -> BrokerError:
        if isinstance(cause, _LOGIN_ERRORS):
            return BrokerError(
                f"Kafka at {self.bootstrap} refused the login ({type(cause).__name__}). "
                "Check sasl.username, sasl.password and sasl.mechanism"
            )
        if not (error.retriable or isinstance(error, errors.KafkaTimeoutError)):
            return BrokerError(f"Kafka at {self.bootstrap} refused: {error}")
        why = re.sub(r"^Kafka\w+Error: ", "", str(cause))
        protocol = self._options["security_protocol"]
        advice = f"Check the address, and that a broker is running and speaks {protocol} there"
        if "SASL" in protocol and "disconnected" in why:
            # kafka-python drops a refusal that arrives together with the end of the connection.
            advice += ". A refused login can look like this too: check sasl.password"
        return BrokerUnreachableError(f"cannot reach Kafka at {self.bootstrap} ({why}). {advice}")


class _Unthreaded(NetworkSelector):  # type: ignore[misc]
    """kafka-python's event loop. As long as it has no thread, whoever waits for it runs it."""

    def start(self) -> None:
        pass


class _LastConnectionFailure(logging.Handler):
    """kafka-python raises a bare time-out. The cause, such as a wrong password, is in its log."""

    cause: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(self.cause, _LOGIN_ERRORS):
            return  # Later attempts may end less clearly.
        for argument in record.args or ():
            # The last attempt is cut off by the deadline, and says nothing new.
            is_late = isinstance(argument, errors.KafkaTimeoutError | errors.RequestTimedOutError)
            if isinstance(argument, Exception) and not is_late:
                self.cause = argument


def _checked_address(address: str) -> str:
    match = _ADDRESS.fullmatch(address.strip())
    if not match or not 0 < int(match[1] or 9092) < 65536:
        # Not quoted, as people put passwords in URLs.
        raise ParameterError(
            "bootstrap must be HOST:PORT, such as localhost:9092, or several with commas between"
        )
    return match[0] if match[1] else f"{match[0]}:9092"
