"""The campus network at two sizes: time and memory must grow with the edges."""

import time
import tracemalloc

import numpy as np

from drinkdyn import class_values, geometric_network, simulate_averaging

FRIENDS, STEPS, SIZES = 30, 100, (2_000, 20_000)


def campus(students):
    """Build a campus, run it, and return its number of edges."""
    rng = np.random.default_rng(0)
    radius = np.sqrt(FRIENDS / np.pi / students)
    graph = geometric_network(students, radius, round(np.log(students)), seed=rng)
    values = class_values(students, [0.2, 0.3, 0.44, 0.06], seed=rng)
    history = simulate_averaging(graph, values, STEPS, resistance=rng.beta(0.41, 1.67, students))
    assert history[-1].std() < 0.8 * values.std()
    return graph.size()


def test_time_and_memory_grow_with_the_edges():
    edges = np.array([campus(students) for students in SIZES])  # compiles, too
    seconds, megabytes = np.full(2, np.inf), np.empty(2)
    for _, index in np.ndindex(5, 2):
        start = time.process_time()
        campus(SIZES[index])
        seconds[index] = min(seconds[index], time.process_time() - start)
    for index, students in enumerate(SIZES):
        tracemalloc.start()
        campus(students)
        megabytes[index] = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"\nCampus of {students:,}: {edges[index]:,} edges, {seconds[index]:.2f} s, "
            f"{megabytes[index]:.0f} MB"
        )
    time_ratio, memory_ratio = (np.divide(*(cost / edges)[::-1]) for cost in (seconds, megabytes))
    print(f"Large over small, for each edge: time {time_ratio:.2f}, memory {memory_ratio:.2f}")
    assert time_ratio < 3 and memory_ratio < 1.3  # work on all pairs would give about 10
