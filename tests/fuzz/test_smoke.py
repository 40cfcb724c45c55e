"""The fuzzer's targets on a few seeded mutations, so that they keep working without atheris."""

import random

import pytest

from tests.fuzz.targets import TARGETS


def mutated(data, chance):
    start = chance.randrange(len(data) + 1)
    end = start + chance.choice([0, 1, 1, 4, 40])
    filling = chance.choice([b"", chance.randbytes(end - start), data[start:end] * 9, b"\0", b"9"])
    return data[:start] + filling + data[end:]


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_takes_its_seeds_and_their_mutations(name):
    target, make_seeds = TARGETS[name]
    seeds, chance = list(make_seeds()), random.Random(name)
    assert seeds
    for data in [*seeds[:10], *(mutated(chance.choice(seeds), chance) for _ in range(15))]:
        target(data)
