"""The members of libraries that the worker uses or overrides, and that no library promises to keep."""

from importlib.metadata import version

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import TopicPartitionState
from faust import Table
from faust.tables.recovery import Recovery
from faust.transport.drivers import aiokafka as driver

from schemas.errors import InputError

_FAUST: dict[type, str] = {
    driver.Consumer: "_new_consumer_thread _to_message _thread _read_offset getmany force_commit perform_seek "
    "seek_wait resume_flow on_partitions_revoked on_partitions_assigned verify_all_partitions_active",
    driver.AIOKafkaConsumerThread: "_create_worker_consumer call_thread on_partitions_revoked on_partitions_assigned",
    Recovery: "active_offsets active_remaining_total",
    Table: "partition_for_key send_changelog on_changelog_event",
}
_AIOKAFKA: dict[type, str] = {
    AIOKafkaConsumer: "_fetch_max_wait_ms _isolation_level _coordinator _subscription",
    GroupCoordinator: "fetch_committed_offsets",
    TopicPartitionState: "_position lso",
}


def require_hooks(method: str) -> None:
    """An override of a member that a library has renamed would do nothing, and inputs would be lost in silence."""
    _require("faust-streaming", _FAUST)
    _require("aiokafka", _AIOKAFKA)
    if method == "paper":
        from pyomo.contrib.solver.solvers.highs import Highs

        _require("pyomo", {Highs: "_solver_model _vars"})


def _require(library: str, hooks: dict[type, str]) -> None:
    for owner, names in hooks.items():
        # An instance's attributes show only as names in the code of `__init__`.
        inits = (getattr(vars(base).get("__init__"), "__code__", None) for base in owner.__mro__)
        known = {*dir(owner), *(name for code in inits if code for name in code.co_names)}
        if missing := [name for name in names.split() if name not in known]:
            raise InputError(
                f"the worker needs {owner.__name__}.{missing[0]}, which {library} {version(library)} lacks; "
                "install the version in gastwin's requirements.txt"
            )
