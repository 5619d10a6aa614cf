"""Answers about the stochastic SIR model that share no code with epidence."""

import numpy as np
from scipy.linalg import expm


def final_sizes(people, r0):
    """The chance of each number of new infections from one case, by following the chain of events to its end."""
    chance, sizes = np.zeros((people, people + 2)), np.zeros(people)
    chance[people - 1, 1] = 1
    for s in range(people - 1, -1, -1):
        infecting = r0 * s / (r0 * s + people)
        for i in range(people - s, 0, -1):
            chance[s - 1, i + 1] += chance[s, i] * infecting
            chance[s, i - 1] += chance[s, i] * (1 - infecting)
        sizes[people - 1 - s] = chance[s, 0]
    return sizes


class Chain:
    """Every state (s, i) of a small group, and the chance of going from each to each in a day."""

    def __init__(self, people, beta, gamma):
        states = [(s, i) for s in range(people) for i in range(people + 1 - s)]
        index, generator = {state: k for k, state in enumerate(states)}, np.zeros((len(states), len(states)))
        for (s, i), k in index.items():
            for to, rate in (((s - 1, i + 1), beta * s * i / people), ((s, i - 1), gamma * i)):
                if rate:
                    generator[k, [k, index[to]]] += -rate, rate
        self.s, self.i = np.transpose(states)
        self.day, self.start = expm(generator), np.eye(len(states))[index[people - 1, 1]]

    def forward(self, periods):
        """The likelihood, and the mean number ill at each report given them all.

        A period is its days, and the chance of its reports as a function of its new cases and of those ill at its end.
        """
        cases = np.maximum(self.s[:, None] - self.s, 0)
        steps = [np.linalg.matrix_power(self.day, days) * chance(cases, self.i) for days, chance in periods]
        before, after = [self.start], [np.ones(len(self.s))]
        for step, back in zip(steps, reversed(steps), strict=True):
            before, after = [*before, before[-1] @ step], [back @ after[0], *after]
        likelihood = before[-1].sum()
        return likelihood, (np.multiply(before, after) @ self.i / likelihood)[1:]


def outbreak(people, beta, gamma, days, rng):
    """Those ill at the end of each day from day 1, and the new infections in all."""
    s, i, time, ill = people - 1, 1, 0.0, np.zeros(days, int)
    while i and time < days:
        infecting, recovering = beta * s * i / people, gamma * i
        later = time + rng.exponential(1 / (infecting + recovering))
        ill[int(time) : int(later)], time = i, later
        s, i = (s - 1, i + 1) if rng.random() * (infecting + recovering) < infecting else (s, i - 1)
    return ill, people - 1 - s
