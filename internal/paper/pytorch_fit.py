"""Time the algorithm of Hitchcock et al. (2021) in PyTorch, for BenchmarkPyTorch.

The settings are the paper's, with its faster, Gaussian start. No errors are computed, and neither
the imports nor the reading are timed. Prints one line of JSON.
"""

import argparse
import json
import math
import time

import numpy as np
import torch

READ_NOISE = 5.0
HUBER_C = 1.345
HAND_OVER, FINISH = 1e-6, 1e-7  # relative changes of the loss
MOST_EVALUATIONS = 5000


class Fit:
    """A kernel and a background as one convolutional layer."""

    def __init__(self, pair: torch.Tensor, size: int, width: float, loss: str) -> None:
        half = size // 2
        self.target = pair[0, half:-half, half:-half]
        self.reference = (pair[1] - pair[1].median())[None, None]
        profile = torch.exp(-0.5 * (torch.arange(-half, half + 1) / width) ** 2)
        self.kernel = (torch.outer(profile, profile) / profile.sum() ** 2)[None, None]
        self.background = self.target.median()[None].clone()
        self.parameters = [self.kernel.requires_grad_(), self.background.requires_grad_()]
        self.robust = loss == "huber"
        self.evaluations = 0

    def pixel_losses(self) -> torch.Tensor:
        model = torch.nn.functional.conv2d(self.reference, self.kernel, self.background)[0, 0]
        sigma = torch.sqrt(READ_NOISE**2 + model.clamp(min=0))
        z = ((self.target - model) / sigma).abs()
        rho = 0.5 * z**2
        if self.robust:
            rho = torch.where(z <= HUBER_C, rho, HUBER_C * (z - HUBER_C / 2))
        return rho + sigma.log()

    def evaluate(self) -> float:
        self.evaluations += 1
        self.kernel.grad = self.background.grad = None
        loss = self.pixel_losses().sum()
        loss.backward()
        return float(loss.detach())

    def descend(self, optimizer: torch.optim.Optimizer, tolerance: float) -> None:
        previous = math.inf
        while self.evaluations < MOST_EVALUATIONS:
            loss = float(optimizer.step(self.evaluate))
            if not abs(loss - previous) >= tolerance * abs(loss):
                return
            previous = loss

    def solve(self) -> None:
        rates = [{"params": [self.kernel], "lr": 1e-3}, {"params": [self.background], "lr": 1.0}]
        self.descend(torch.optim.Adam(rates), HAND_OVER)
        quasi_newton = torch.optim.LBFGS(self.parameters, lr=1, tolerance_grad=1e-7, line_search_fn="strong_wolfe")
        self.descend(quasi_newton, FINISH)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pair", help="a square target and then its reference, as raw float32")
    parser.add_argument("--loss", choices=["huber", "gaussian"], required=True)
    parser.add_argument("--kernel-size", type=int, required=True)
    parser.add_argument("--width", type=float, required=True, help="of the starting Gaussian")
    parser.add_argument("--threads", type=int, required=True)
    args = parser.parse_args()

    torch.set_num_threads(args.threads)
    pixels = np.fromfile(args.pair, dtype="<f4")
    side = math.isqrt(pixels.size // 2)
    pair = torch.from_numpy(pixels.reshape(2, side, side))
    torch.optim.Adam([torch.zeros(1, requires_grad=True)])  # the first one imports much of torch
    start = time.perf_counter()
    fit = Fit(pair, args.kernel_size, args.width, args.loss)
    fit.solve()
    seconds = time.perf_counter() - start
    loss = float(fit.pixel_losses().detach().double().sum())
    print(json.dumps({"seconds": seconds, "evaluations": fit.evaluations, "loss": loss}))


if __name__ == "__main__":
    main()
