"""The network of `realtime_anc.filters.auto.classifier` in PyTorch."""

import torch
from torch import Tensor, nn

from realtime_anc.filters.auto.classifier import BAND_WIDTH, CONTEXT, MARGINS_DB, WIDTH
from realtime_anc.filters.auto.features import BODY_BANDS, FEATURES
from scripts.train.layers import Exportable, LstmStates, lstm


class Network(Exportable):
    def __init__(self) -> None:
        super().__init__()
        self.encoder, self.lstm = nn.Linear(BODY_BANDS * FEATURES, WIDTH), lstm(WIDTH, WIDTH)
        self.context, self.band_encoder = nn.Linear(WIDTH, CONTEXT), nn.Linear(FEATURES + CONTEXT, BAND_WIDTH)
        self.band_lstm, self.output = lstm(BAND_WIDTH, BAND_WIDTH), nn.Linear(BAND_WIDTH, len(MARGINS_DB))

    def forward(self, features: Tensor, states: LstmStates = (None, None)) -> tuple[Tensor, LstmStates]:
        """From rounds x scenes x bands x features to the logits of each margin, in place of the features."""
        hidden = self.encoder(features[:, :, :BODY_BANDS].flatten(2)).relu_()
        recurrent, of_scenes = self.lstm(hidden, states[0])
        context = self.context(hidden + recurrent)[:, :, None].expand(-1, -1, features.shape[2], -1)
        band_hidden = self.band_encoder(torch.cat([features.to(context.dtype), context], dim=-1)).relu_()
        band_recurrent, of_bands = self.band_lstm(band_hidden.flatten(1, 2), states[1])
        return self.output(band_hidden + band_recurrent.view_as(band_hidden)).float(), (of_scenes, of_bands)
