"""PRODEN on the partial-label paper's backbone in PyTorch, with data in memory and fused SGD."""

from collections.abc import Callable

import torch
from torch import nn


def backbone(features: int, classes: int) -> nn.Module:
    return nn.Sequential(
        nn.Conv1d(1, 5, 3),
        nn.BatchNorm1d(5),
        nn.LeakyReLU(0.3, inplace=True),
        nn.Conv1d(5, 10, 3),
        nn.BatchNorm1d(10),
        nn.LeakyReLU(0.3, inplace=True),
        nn.Flatten(),
        nn.Linear(10 * (features - 4), 64),
        nn.ReLU(),
        nn.Dropout(0.5),
        nn.Linear(64, classes),
    )


def training_epoch(
    x: torch.Tensor, candidates: torch.Tensor, batch_size: int, compiled: bool = False
) -> Callable[[], None]:
    model = backbone(x.shape[-1], candidates.shape[-1])
    optimizer = torch.optim.SGD(model.parameters(), 0.01, 0.9, weight_decay=1e-4, fused=True)
    confidence = candidates / candidates.sum(-1, keepdim=True)

    @torch.compile(disable=not compiled, dynamic=False)
    def loss_and_confidence(rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        logits = model(x[rows, None])
        inside = logits.detach().softmax(-1) * candidates[rows]
        loss = nn.functional.cross_entropy(logits, confidence[rows])
        return loss, inside / inside.sum(-1, keepdim=True)

    def epoch() -> None:
        for rows in torch.randperm(len(x), device=x.device).split(batch_size):
            optimizer.zero_grad()
            loss, updated = loss_and_confidence(rows)
            loss.backward()
            optimizer.step()
            confidence[rows] = updated.detach()

    return epoch
