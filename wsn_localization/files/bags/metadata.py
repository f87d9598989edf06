"""The `metadata.yaml` of a bag that is being written."""

from __future__ import annotations

from dataclasses import dataclass, field

from wsn_localization.files.network.writer import quoted

# The last version that holds QoS profiles as a string, which Humble needs and later ones accept.
VERSION = 8


@dataclass
class BagMetadata:
    """What has been written so far. It is formatted by hand, being saved at every flush."""

    storage: str
    file_name: str
    _topics: list[str] = field(default_factory=list)
    _counts: list[int] = field(default_factory=list)
    _span: tuple[int, int] | None = None

    def add_topic(self, topic: str, typename: str, type_hash: str) -> None:
        """Add a topic with no QoS profile, which a player offers as reliable and volatile."""
        self._topics.append(
            f"  - topic_metadata:\n"
            f"      name: {quoted(topic)}\n"
            f"      type: {typename}\n"
            f"      serialization_format: cdr\n"
            f'      offered_qos_profiles: ""\n'
            f"      type_description_hash: {type_hash}\n"
        )
        self._counts.append(0)

    def count(self, topic_index: int, time_ns: int) -> None:
        """Count one message."""
        self._counts[topic_index] += 1
        start, end = self._span or (time_ns, time_ns)
        self._span = min(start, time_ns), max(end, time_ns)

    def embedded(self) -> str:
        """Return the form that a storage file holds."""
        start, end = self._span or (0, 0)
        extent = [
            f"starting_time: {{nanoseconds_since_epoch: {start}}}\n",
            f"duration: {{nanoseconds: {end - start}}}\n",
            f"message_count: {sum(self._counts)}\n",
        ]
        topics = zip(self._topics, self._counts, strict=True)
        return "".join(
            [
                f"version: {VERSION}\n",
                f"storage_identifier: {self.storage}\n",
                *extent,
                f"topics_with_message_count:{'' if self._topics else ' []'}\n",
                *(f"{topic}    message_count: {count}\n" for topic, count in topics),
                'compression_format: ""\n',
                'compression_mode: ""\n',
                f"relative_file_paths: [{quoted(self.file_name)}]\n",
                f"files:\n  - path: {quoted(self.file_name)}\n",
                *(f"    {line}" for line in extent),
                "custom_data: {}\n",
                "ros_distro: rosbags\n",
            ]
        )

    def document(self) -> str:
        """Return the text of `metadata.yaml`."""
        body = self.embedded().rstrip("\n").replace("\n", "\n  ")
        return f"rosbag2_bagfile_information:\n  {body}\n"
