"""The loops of route search and assignment, compiled. Their callers explain them.

Inner loops index by unsigned numbers, `_at`, which spares the test for an index counted from the end.
"""

import numpy as np

from lcglm_core.core.data import Floats, Ints
from lcglm_core.numerics.compiled import compiled

_at = np.uint64


@compiled
def _tree(first: Ints, head: Ints, weight: Floats, source: int, distance: Floats, via: Ints) -> None:
    """Dijkstra's method with a binary heap. `via` gets the arc by which each vertex is reached."""
    keys, vertices, one = np.empty(len(head) + 2), np.empty(len(head) + 2, _at), _at(1)
    for vertex in range(len(distance)):
        distance[vertex] = np.inf
    distance[source], keys[1], vertices[1], size = 0.0, 0.0, source, one
    while size:
        key, nearest = keys[1], vertices[1]
        last, hole = keys[size], one
        while hole + hole < size:
            left = hole + hole
            child = left + _at(keys[left + one] < keys[left])
            if keys[child] >= last:
                break
            keys[hole], vertices[hole], hole = keys[child], vertices[child], child
        keys[hole], vertices[hole] = last, vertices[size]
        size -= one
        if key > distance[nearest]:
            continue
        for arc in range(_at(first[nearest]), _at(first[nearest + one])):
            onward, reach = _at(head[arc]), key + weight[arc]
            if reach < distance[onward]:
                distance[onward], via[onward] = reach, arc
                if first[onward] < first[onward + one]:
                    size += one
                    hole = size
                    while hole > one and keys[hole >> one] > reach:
                        above = hole >> one
                        keys[hole], vertices[hole], hole = keys[above], vertices[above], above
                    keys[hole], vertices[hole] = reach, onward


@compiled
def search(
    first: Ints, tail: Ints, head: Ints, link: Ints, weight: Floats, sources: Ints, sinks: Ints, bound: Floats
) -> tuple[Floats, Ints, np.ndarray]:
    """Each journey's least weight, and the lengths and links of the paths that are lighter than `bound`."""
    distance, via = np.empty(len(first) - 1), np.empty(len(first) - 1, np.int64)
    trail, steps = np.empty(len(first), np.int32), np.empty(len(first), np.int32)
    least, lengths = np.empty(len(sources)), np.zeros(len(sources), np.int64)
    source, used = -1, 0
    for journey in range(len(sources)):
        if sources[journey] != source:
            source = sources[journey]
            _tree(first, head, weight, source, distance, via)
        vertex, length = sinks[journey], 0
        least[journey] = distance[vertex]
        if distance[vertex] >= bound[journey]:
            continue
        while vertex != source:
            arc = via[vertex]
            trail[length], vertex = link[arc], tail[arc]
            length += link[arc] >= 0
        if used + length > len(steps):
            full, steps = steps, np.empty(2 * len(steps), np.int32)
            for step in range(used):
                steps[step] = full[step]
        for step in range(length):
            steps[used + step] = trail[length - 1 - step]
        lengths[journey] = length
        used += length
    return least, lengths, steps[:used]


@compiled
def gather(starts: Ints, steps: Ints, chosen: Ints, taken: Ints) -> None:
    """Fill `taken` with the steps of the chosen routes."""
    place = _at(0)
    for route in chosen:
        for step in range(_at(starts[route]), _at(starts[route + 1])):
            taken[place] = steps[step]
            place += _at(1)


@compiled
def sums(starts: Ints, steps: Ints, values: Floats) -> Floats:
    total = np.zeros(len(starts) - 1)
    for route in range(len(total)):
        running = 0.0
        for step in range(_at(starts[route]), _at(starts[route + 1])):
            running += values[_at(steps[step])]
        total[route] = running
    return total


@compiled
def loads(starts: Ints, steps: Ints, flows: Floats, links: int) -> Floats:
    total = np.zeros(links)
    for route in range(len(flows)):
        flow = flows[route]
        for step in range(_at(starts[route]), _at(starts[route + 1])):
            total[_at(steps[step])] += flow
    return total


@compiled
def logit(leaders: Ints, journey: Ints, sharpness: Floats, cost: Floats) -> Floats:
    """The log of each route's share of its journey."""
    logs = np.zeros(len(cost))
    for place, first in enumerate(leaders):
        end = leaders[place + 1] if place + 1 < len(leaders) else len(cost)
        if end - first == 1:
            continue
        least, total = cost[first], 0.0
        for route in range(first + 1, end):
            least = min(least, cost[route])
        for route in range(first, end):
            logs[route] = sharpness[journey[first]] * (least - cost[route])
            total += np.exp(logs[route]) if logs[route] else 1.0
        total = np.log(total)
        for route in range(first, end):
            logs[route] -= total
    return logs


@compiled
def differences(starts: Ints, steps: Ints, main: Ints, links: int) -> tuple[np.ndarray, np.ndarray, Floats]:
    """Compressed rows: each route's links less those of its journey's main route."""
    room = 0
    for route in range(len(main)):
        if main[route] != route:
            room += starts[route + 1] - starts[route] + starts[main[route] + 1] - starts[main[route]]
    rows, columns, values = np.zeros(len(main) + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    net, used = np.zeros(links), _at(0)
    for route in range(len(main)):
        if main[route] != route:
            for one, sign in ((np.int64(route), 1.0), (main[route], -1.0)):
                for step in range(_at(starts[one]), _at(starts[one + 1])):
                    net[_at(steps[step])] += sign
            for one in (np.int64(route), main[route]):
                for step in range(_at(starts[one]), _at(starts[one + 1])):
                    link = _at(steps[step])
                    columns[used], values[used] = link, net[link]
                    used += _at(net[link] != 0)
                    net[link] = 0.0
        rows[route + 1] = used
    return rows, columns[:used], values[:used]


@compiled
def sweep(
    rows: Ints,
    columns: Ints,
    values: Floats,
    main: Ints,
    sharpness: Floats,
    flow: Floats,
    time: Floats,
    slope: Floats,
    moved: Floats,
) -> None:
    """Balance each route with its journey's main one, in turn, with times linear in flow. All in place.

    The log z of their ratio solves z / sharpness + extra + stiffness × (flow at z − flow now) = 0.
    """
    for route in range(len(main)):
        both = flow[route] + flow[main[route]]
        if main[route] == route or both <= 0:
            continue
        extra = stiffness = 0.0
        for entry in range(_at(rows[route]), _at(rows[route + 1])):
            extra += values[entry] * time[_at(columns[entry])]
            stiffness += slope[_at(columns[entry])]
        free = -sharpness[route] * (extra - stiffness * flow[route])
        pull = sharpness[route] * stiffness * both
        # Newton's method from the bend at z = 0, or from the root's near side, cannot overshoot.
        z = min(max(0.0, free - pull), free)
        for _ in range(60):
            share = 1 / (1 + np.exp(min(-z, 60.0)))
            step = (free - z - pull * share) / (1 + pull * share * (1 - share))
            z += step
            if abs(step) < 1e-3:
                break
        share = min(share + share * (1 - share) * step, 1 - 1e-12)
        shift = both * share - flow[route]
        flow[route], flow[main[route]] = both * share, both * (1 - share)
        for entry in range(_at(rows[route]), _at(rows[route + 1])):
            link = _at(columns[entry])
            moved[link] += values[entry] * shift
            time[link] += values[entry] * shift * slope[link]
