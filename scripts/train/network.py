"""The network of `realtime_anc.dsp.suppress.network` in PyTorch."""

import torch
from torch import Tensor, nn

from realtime_anc.dsp.suppress.ecg.attention import Window
from realtime_anc.dsp.suppress.network import BACKWARD_WIDTH, ENCODER_WIDTH, OFFLINE_WIDTH, WIDTH
from scripts.train.layers import Attention, Exportable, LstmStates, backwards, lstm


class Head(nn.Module):
    def __init__(self, inputs: int, first_outputs: Tensor) -> None:
        super().__init__()
        self.hidden, self.output = nn.Linear(inputs, WIDTH), nn.Linear(WIDTH, len(first_outputs))
        self.output.weight.data *= 0.1
        self.output.bias.data.copy_(first_outputs)

    def forward(self, hidden: Tensor) -> Tensor:
        return self.output(self.hidden(hidden).relu())


class Suppressor(Exportable):
    """Before it has learnt, it gives about `first_outputs`. With a `window`, it has attention."""

    def __init__(
        self, features: int, first_outputs: Tensor, window: Window | None = None, offline_features: int = 0
    ) -> None:
        super().__init__()
        self.encoder, self.projection = nn.Linear(features, ENCODER_WIDTH), nn.Linear(ENCODER_WIDTH, WIDTH)
        self.first, self.second = lstm(WIDTH, WIDTH), lstm(WIDTH, WIDTH)
        self.attention = window and Attention(WIDTH, OFFLINE_WIDTH, window)
        self.backward = lstm(WIDTH, BACKWARD_WIDTH)
        self.live = Head(WIDTH, first_outputs)
        self.offline = Head(OFFLINE_WIDTH + offline_features, first_outputs)

    def outputs(
        self, features: Tensor, states: LstmStates, offline_features: Tensor | None = None
    ) -> tuple[Tensor, LstmStates]:
        """From frames x scenes x features to the live and the offline outputs, stacked."""
        hidden = self.projection(self.encoder(features).relu())
        recurrent, first = self.first(hidden, states[0])
        hidden = hidden + recurrent
        if self.attention:
            live_context, offline_context = self.attention(hidden)
            hidden = hidden + live_context
        recurrent, second = self.second(hidden, states[1])
        hidden = hidden + recurrent
        both = torch.cat([hidden, backwards(self.backward, hidden)], dim=-1)
        if self.attention:
            both = both + offline_context
        if offline_features is not None:
            both = torch.cat([both, offline_features.to(both.dtype)], dim=-1)
        return torch.stack([self.live(hidden), self.offline(both)]), (first, second)
