"""The CPU's copies of two conversions of ``EdgeLists``, which need no sort and no temporaries."""

from steingen_torch.native.jit import Array, kernel, raw

__all__ = ["list_arcs", "set_cells"]


@kernel
def set_cells(offsets: Array, pairs: Array, n: int, cells: Array) -> None:
    for graph in range(len(offsets) - 1):
        for edge in range(offsets[graph], offsets[graph + 1]):
            i, j = raw(pairs)[2 * edge], raw(pairs)[2 * edge + 1]
            raw(cells)[(graph * n + i) * n + j] = raw(cells)[(graph * n + j) * n + i] = 1


@kernel
def list_arcs(
    sizes: Array,
    offsets: Array,
    pairs: Array,
    roles: Array,
    origins: Array,
    slots: Array,
    sources: Array,
    targets: Array,
    traced: Array,
) -> None:
    """The pairs are sorted, so each vertex meets its neighbours in rising order."""
    ends, cursors, written = raw(pairs), raw(slots), 0
    for graph in range(len(sizes)):
        for v in range(sizes[graph] + 1):
            cursors[v] = 0
        cursors[0] = written
        for is_counting in (True, False):
            for end in range(2 * offsets[graph], 2 * offsets[graph + 1]):
                if len(roles) and raw(roles)[end >> 1] == 2 - (end & 1):  # it only comes in
                    continue
                if is_counting:
                    cursors[ends[end] + 1] += 1
                    written += 1
                    continue
                slot = cursors[ends[end]]
                cursors[ends[end]] += 1
                raw(sources)[slot], raw(targets)[slot] = ends[end], ends[end ^ 1]
                if len(traced):
                    raw(traced)[slot] = raw(origins)[end >> 1] ^ (end & 1)
            for v in range(sizes[graph] if is_counting else 0):
                cursors[v + 1] += cursors[v]
