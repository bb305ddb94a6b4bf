"""The capsule networks in PyTorch, written for speed on a CPU: channels-last and fused Adam."""

from collections.abc import Callable

import torch
from torch import nn


def squash(s: torch.Tensor) -> torch.Tensor:
    squared = s.square().sum(-1, keepdim=True)
    return s * squared / ((1 + squared) * (squared + 1e-7).sqrt())


class CapsNet(nn.Module):
    def __init__(self, channels: int, samples: int, kernel: int, classes: int = 2) -> None:
        super().__init__()
        self.add_convolutions(kernel)
        with torch.no_grad():
            capsules = self.primary(torch.zeros(1, channels, samples)).shape[1]
        bound = (8 * capsules) ** -0.5
        self.transforms = nn.Parameter(
            torch.empty(classes, capsules, 16, 8).uniform_(-bound, bound)
        )

    def add_convolutions(self, kernel: int) -> None:
        self.first = nn.Conv2d(1, 256, kernel)
        self.second = nn.Conv2d(256, 256, kernel, stride=2)

    def features(self, image: torch.Tensor) -> torch.Tensor:
        return self.second(self.first(image).relu_())

    def primary(self, x: torch.Tensor) -> torch.Tensor:
        maps = self.features(x[:, None].contiguous(memory_format=torch.channels_last))
        return squash(maps.permute(0, 2, 3, 1).reshape(len(x), -1, 8))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        # Like ours, this routing skips the votes, which is the faster way in PyTorch too.
        u = self.primary(x)
        logits = u.new_zeros(len(self.transforms), *u.shape[:2])
        weights = self.transforms.transpose(2, 3).flatten(1, 2)
        for iteration in range(3):
            v = squash((logits.softmax(0)[..., None] * u).flatten(2) @ weights)
            if iteration < 2:
                logits = logits + ((v @ weights.mT).unflatten(2, (-1, 8)) * u).sum(-1)
        return (v.square().sum(-1) + 1e-7).sqrt().T


class MLFCapsNet(CapsNet):
    def add_convolutions(self, kernel: int) -> None:
        self.first = nn.Conv2d(1, 256, kernel)
        self.second = nn.Conv2d(256, 256, kernel, padding="same")
        self.bottleneck = nn.Conv2d(512, 256, 1)

    def features(self, image: torch.Tensor) -> torch.Tensor:
        lower = self.first(image).relu_()
        return self.bottleneck(torch.cat([lower, self.second(lower)], 1))


def margin_loss(lengths: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    margin = (
        targets * (0.9 - lengths).relu() ** 2 + 0.5 * (1 - targets) * (lengths - 0.1).relu() ** 2
    )
    return margin.sum(-1).mean()


def jo_loss(lengths: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    probs = lengths / lengths.sum(-1, keepdim=True)
    prior = torch.full_like(probs[0], 1 / probs.shape[1])
    kl = (prior * (prior / probs.mean(0)).log()).sum()
    entropy = -(probs * probs.log()).sum(-1).mean()
    return margin_loss(lengths, targets) + 0.01 * kl + 0.02 * entropy


def channels_last(model: CapsNet) -> CapsNet:
    for layer in model.children():
        layer.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    return model


def training_step(
    model: CapsNet, x: torch.Tensor, targets: torch.Tensor, compiled: bool = False
) -> Callable[[], None]:
    optimizer = torch.optim.Adam(channels_last(model).parameters(), lr=1e-5, fused=True)

    loss = torch.compile(lambda: jo_loss(model(x), targets), disable=not compiled)

    def step() -> None:
        optimizer.zero_grad()
        loss().backward()
        optimizer.step()

    return step
