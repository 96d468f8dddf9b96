"""The numbers of particles, iterations and replicates at each run level of Ionides' lecture."""

from typing import NamedTuple


class Level(NamedTuple):
    particles: int
    iterations: int
    evaluations: int
    local_searches: int
    global_searches: int


LEVELS = {
    1: Level(100, 10, 4, 10, 10),
    2: Level(1000, 100, 10, 20, 20),
    3: Level(2000, 200, 20, 20, 100),
}
