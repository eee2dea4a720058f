"""The scope, by the names of the nodes that it shows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from hil.bench.rack import Rack
from hil.bench.relays import Relays
from hil.chips.board import Board
from hil.methods.waveform import Waveform
from instruments.roles import Trigger, Window

_CHANNELS = {"VOUT": 1, "SW": 2, "STRING1": 3}
_ROUTED = 4


@dataclass(frozen=True)
class Edge:
    node: str
    level: float
    rising: bool = True


class Oscilloscope:
    def __init__(self, rack: Rack, relays: Relays, board: Board) -> None:
        self._rack = rack
        self._relays = relays
        self._board = board

    def capture(
        self,
        windows: Mapping[str, tuple[float, float]],
        span: float,
        *,
        trigger: Edge | None = None,
        before: float = 0.1,
        stimulus: Callable[[], object] | None = None,
        timeout: float = 1.0,
        smooth: bool = False,
        afterwards: Callable[[], object] | None = None,
    ) -> dict[str, Waveform]:
        """One single shot of these nodes, each between its two voltages.

        Beside VOUT, SW and STRING1 it can show one routed node: IL, or any with a `scope_` relay.
        """
        scope = self._rack.scope
        routed = [node for node in windows if node not in _CHANNELS]
        if routed:
            routes = {self._board.relay_for("scope", node) for node in routed if node != "IL"}
            others = {name for name in self._relays.now_closed if not name.startswith("scope_")}
            self._relays.set(others | routes)
        channels = {node: _CHANNELS.get(node, _ROUTED) for node in windows}
        if len(routed) > 1:
            raise ValueError(f"{' and '.join(routed)} share the scope's routed channel")
        traces = scope.capture(
            {
                channels[node]: Window(low, high, probe=1.0 if node == "STRING1" else 10.0)
                for node, (low, high) in windows.items()
            },
            span,
            trigger=Trigger(channels[trigger.node], trigger.level, trigger.rising)
            if trigger
            else None,
            before=before,
            stimulus=stimulus,
            timeout=timeout,
            smooth=smooth,
            afterwards=afterwards,
        )
        return {node: Waveform(node, traces[channel]) for node, channel in channels.items()}
