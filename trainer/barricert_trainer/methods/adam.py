"""Adam (Kingma and Ba, 2015). torch.optim's takes longer to start than most barriers take to train."""

from collections.abc import Sequence

import torch
from torch import Tensor

_FLOOR = 1e-8  # keeps the step finite where a gradient has always been zero


class Adam:
    """Updates its parameters in place. The moments of all parameters share one vector, to save calls."""

    def __init__(self, parameters: list[Tensor], learning_rate: float, beta1: float, beta2: float = 0.999) -> None:
        self.parameters = parameters
        self.learning_rate = learning_rate
        self.beta1 = beta1
        self.beta2 = beta2
        self.steps = 0
        self._sizes = [parameter.numel() for parameter in parameters]
        self._mean = parameters[0].new_zeros(sum(self._sizes))
        self._mean_square = torch.zeros_like(self._mean)

    @torch.no_grad()
    def step(self, gradients: Sequence[Tensor]) -> None:
        """Take one step, given the gradient of the loss by each parameter."""
        self.steps += 1
        gradient = torch.cat([part.reshape(-1) for part in gradients])
        self._mean.lerp_(gradient, 1 - self.beta1)
        self._mean_square.lerp_(gradient * gradient, 1 - self.beta2)
        spread = (self._mean_square / (1 - self.beta2**self.steps)).sqrt_().add_(_FLOOR)
        rate = self.learning_rate / (1 - self.beta1**self.steps)
        for parameter, direction in zip(self.parameters, (self._mean / spread).split(self._sizes)):
            parameter.sub_(direction.view_as(parameter), alpha=rate)
