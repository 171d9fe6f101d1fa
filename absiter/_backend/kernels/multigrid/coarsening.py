"""Strength of connection, the splitting into coarse and fine points, and interpolation.

`signs[i]` is the sign of row i's diagonal, or zero if the row is so dominant that relaxation alone
solves for its unknown. The error is then zero there, and connections to it are left out.
"""

import numpy as np

from ...._types import Array
from ...compiling import exact_kernel
from ...csr import CSR
from ...thread_pool import FORWARD, Task, blocks

_ONE = np.uint64(1)
_UNDECIDED, COARSE, _FINE, _REMOTE = range(4)  # a remote point is two steps from a coarse one
_LONGEST = 400  # entries; each neighbour of a longer row would have to read all of it


@exact_kernel
def diagonal_signs(task: Task, A: CSR, dominance: float, signs: Array) -> None:
    """Set `signs`. A row is dominant if its diagonal is `dominance` times all the rest."""
    indptr, indices, data = A
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            diagonal = rest = 0.0
            for k in range(indptr[i], indptr[i + _ONE]):
                diagonal += data[k] if indices[k] == i else 0.0
                rest += 0.0 if indices[k] == i else abs(data[k])
            signs[i] = 0 if abs(diagonal) >= dominance * rest else 1 if diagonal > 0 else -1


@exact_kernel
def mark_strong(
    task: Task, A: CSR, signs: Array, theta: float, marks: Array, counts: Array
) -> None:
    """Mark and count the entries with −aᵢⱼ ≥ θ maxₖ −aᵢₖ > 0."""
    indptr, indices, data = A
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            sign, largest, count = -1.0 * signs[i], 0.0, 0
            for k in range(indptr[i], indptr[i + _ONE]):
                size = sign * data[k] * abs(signs[indices[k]])
                largest = size if size > largest else largest
            for k in range(indptr[i], indptr[i + _ONE]):
                size = sign * data[k] * abs(signs[indices[k]])
                strong = (size > 0) & (size >= theta * largest)
                marks[k] = strong
                count += strong
            counts[i] = count


@exact_kernel
def gather_marked(task: Task, A: CSR, marks: Array, offsets: Array, columns: Array) -> None:
    """List the columns of the marked entries."""
    indptr, indices, _ = A
    for _block, start, stop in blocks(task, FORWARD):
        k, position = np.uint64(indptr[start]), np.uint64(offsets[start])
        while position < offsets[stop]:
            columns[position] = indices[k]
            position += np.uint64(marks[k])
            k += _ONE


@exact_kernel
def _append(links: Array, i: int, head: int) -> None:
    last = links[head, 0]
    links[i, 0], links[i, 1] = last, head
    links[last, 1] = links[head, 0] = i


@exact_kernel
def _remove(links: Array, i: int) -> None:
    before, after = links[i, 0], links[i, 1]
    links[before, 1], links[after, 0] = after, before


@exact_kernel
def split(S: CSR, T: CSR, links: Array, state: Array) -> None:
    """Choose coarse points by the first pass of Ruge and Stüben. T is the transpose of S.

    The point that most others depend on comes next, where a fine one counts twice. Each measure
    has a circular queue. A row of `links` holds the point before, the point after, and the row of
    its queue's head, which is n plus the measure.
    """
    indptr, indices, _ = S
    starts, dependants, _ = T
    n, top = len(state), len(links) - 1
    for head in range(n, len(links)):
        links[head, 0] = links[head, 1] = head
    for i in range(n):
        if indptr[i] == indptr[i + 1]:
            state[i] = _REMOTE
        else:
            links[i, 2] = n + np.int64(starts[i + 1] - starts[i])
            _append(links, i, links[i, 2])
    while top >= n:
        i = int(links[top, 1])
        if i == top:
            top -= 1
            continue
        _remove(links, i)
        state[i] = COARSE
        if top == n:  # no point needs this one
            for k in range(indptr[i], indptr[i + 1]):
                if state[indices[k]] == _FINE:
                    state[i] = _REMOTE
            if state[i] == _REMOTE:
                continue
        for k in range(starts[i], starts[i + 1]):
            j = np.int64(dependants[k])
            if state[j] == _UNDECIDED:
                state[j] = _FINE
                _remove(links, j)
        for k in range(starts[i], starts[i + 1]):
            j = np.int64(dependants[k])
            if state[j] == _FINE and links[j, 2]:
                links[j, 2] = 0  # it is counted once
                for m in range(indptr[j], indptr[j + 1]):
                    other = np.int64(indices[m])
                    if state[other] == _UNDECIDED:
                        links[other, 2] += 1
                        _remove(links, other)
                        _append(links, other, links[other, 2])
                        top = links[other, 2] if links[other, 2] > top else top
        for k in range(indptr[i], indptr[i + 1]):
            j = np.int64(indices[k])
            if state[j] == _UNDECIDED:
                links[j, 2] -= 1
                _remove(links, j)
                _append(links, j, links[j, 2])


@exact_kernel
def interpolate(
    task: Task, A: CSR, S: CSR, signs: Array, coarse: Array, rows: tuple[Array, Array, Array]
) -> None:
    """Find the extended+i weights of each point, and keep the largest with the sum of all.

    A fine point i takes from the coarse points within two strong steps. Its entry for a strong fine
    neighbour is shared among those points and i, in proportion to that neighbour's negative
    entries. Any other entry joins the diagonal. `rows` is (counts, points, weights).
    """
    indptr, indices, data = A
    starts, strong, _ = S
    counts, points, weights = rows
    n, most = points.shape
    member, shared = np.zeros(n, np.uint8), np.zeros(n, np.uint8)
    sums, met = np.zeros(n), np.empty(n + 1, indices.dtype)
    near, parts = np.empty(_LONGEST + 1, indices.dtype), np.empty(_LONGEST + 1)
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            if coarse[i]:
                counts[i], points[i, 0], weights[i, 0] = 1, i, 1.0
                continue
            size = np.uint64(0)
            for k in range(starts[i], starts[i + _ONE]):
                j = strong[k]
                first, last = np.uint64(k), k + _ONE
                if not coarse[j] and indptr[j + _ONE] - indptr[j] <= _LONGEST:
                    first, last, shared[j] = np.uint64(starts[j]), np.uint64(starts[j + _ONE]), 1
                for m in range(first, last):
                    point = strong[m]
                    met[size] = point
                    size += np.uint64(coarse[point] > member[point])
                    member[point] = coarse[point]
            member[i], lumped, own = 1, 0.0, 0.0
            for k in range(indptr[i], indptr[i + _ONE]):
                j, a = indices[k], data[k]
                if shared[j]:
                    shared[j], sign, total, found = 0, signs[j], 0.0, np.uint64(0)
                    for m in range(indptr[j], indptr[j + _ONE]):
                        near[found], parts[found] = indices[m], data[m]
                        found += np.uint64(member[indices[m]] & (sign * data[m] < 0))
                    for m in range(found):
                        total += parts[m]
                    for m in range(found):
                        sums[near[m]] += parts[m] * (a / total)
                    lumped += 0.0 if found else a
                else:
                    sums[j] += a * member[j]
                    lumped += a * (abs(signs[j]) - member[j])
                    own += a if j == i else 0.0
            diagonal, total, kept, count = sums[i] + lumped, 0.0, 0.0, 0
            member[i], sums[i] = 0, 0.0
            for m in range(size):
                total += sums[met[m]]
            if diagonal * signs[i] <= 1e-8 * abs(own):  # the row is far from dominant
                diagonal = -total
            while count < most:
                best, largest = met[0], 0.0
                for m in range(size):
                    value = abs(sums[met[m]])
                    best = met[m] if value > largest else best
                    largest = value if value > largest else largest
                if largest == 0 or (count and largest < 0.1 * abs(weights[i, 0])):
                    break
                points[i, count], weights[i, count] = best, sums[best]
                kept += sums[best]
                sums[best] = 0.0
                count += 1
            counts[i] = count if kept * diagonal != 0 else 0
            for c in range(count):
                weights[i, c] *= -(total / kept) / diagonal
            for m in range(size):
                member[met[m]], sums[met[m]] = 0, 0.0


@exact_kernel
def compress(task: Task, points: Array, weights: Array, numbers: Array, P: CSR) -> None:
    """Copy the rows that `interpolate` found, with each coarse point's number as its column."""
    indptr, indices, data = P
    for _, start, stop in blocks(task, FORWARD):
        for i in range(start, stop):
            for k in range(indptr[i], indptr[i + _ONE]):
                indices[k], data[k] = numbers[points[i, k - indptr[i]]], weights[i, k - indptr[i]]


@exact_kernel
def breadth_first(A: CSR, order: Array, place: Array) -> None:
    """List the points of each component in turn. `place`, given as −1, becomes the inverse."""
    indptr, indices, _ = A
    done = count = 0
    for root in range(len(order)):
        if place[root] < 0:
            order[count], place[root] = root, count
            count += 1
        while done < count:
            for k in range(indptr[order[done]], indptr[order[done] + 1]):
                if place[indices[k]] < 0:
                    order[count], place[indices[k]] = indices[k], count
                    count += 1
            done += 1
