"""A subscription that takes its type and its QoS from the publishers.

A reliable subscriber hears nothing from a best-effort camera, and a best-effort one loses many large images.
"""

from collections.abc import Callable, Sequence
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy


class MatchedSubscription:
    def __init__(
        self,
        node: Any,
        topic: str,
        types: Sequence[Any],
        callback: Callable[[Any], None],
        *,
        reliability: str = "auto",
        depth: int = 1,
        takes_latched: bool = False,
    ) -> None:
        self.name: str = node.resolve_topic_name(topic)
        # Why nothing can come, if the publishers show that.
        self.mismatch: str | None = None
        self._node = node
        self._topic = topic
        self._types = {f"{kind.__module__.split('.')[0]}/msg/{kind.__name__}": kind for kind in types}
        self._callback = callback
        self._reliability = reliability
        self._depth = depth
        self._takes_latched = takes_latched
        self._choice: tuple[str, bool, bool] | None = None
        self._subscription: Any = None

    def match(self) -> None:
        """Call it now and then. It subscribes anew if the publishers have changed."""
        found = self._node.get_publishers_info_by_topic(self._topic)
        publishers = [publisher for publisher in found if publisher.topic_type in self._types]
        self.mismatch = None
        if found and not publishers:
            self.mismatch = f"{self.name} carries {found[0].topic_type}, and not {' or '.join(self._types)}"
        if not publishers:
            return
        offers = [publisher.qos_profile for publisher in publishers]
        offers_reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        if self._reliability == "reliable" and not offers_reliable:
            self.mismatch = f"{self.name} is published with best effort, but image_qos is reliable"
        is_reliable = offers_reliable if self._reliability == "auto" else self._reliability == "reliable"
        is_latched = self._takes_latched and all(o.durability == DurabilityPolicy.TRANSIENT_LOCAL for o in offers)
        choice = (publishers[0].topic_type, is_reliable, is_latched)
        if choice == self._choice:
            return
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        qos = QoSProfile(
            depth=self._depth,
            reliability=ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if is_latched else DurabilityPolicy.VOLATILE,
        )
        self._subscription = self._node.create_subscription(self._types[choice[0]], self._topic, self._callback, qos)
        self._choice = choice
