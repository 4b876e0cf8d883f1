"""The heuristics and post-processings, slowly, as the paper defines them. A tree is {child: parent}."""

import functools


def weight_of(problem, tree):
    return sum(problem.weight[u, v] for v, u in tree.items())


def remove_dangling_edges(problem, tree):
    tree = dict(tree)
    while leaves := [v for v, u in tree.items() if v not in tree.values() and problem.weight[u, v] < 0]:
        del tree[leaves[0]]
    return tree


def remove_dangling_subtrees(problem, tree):
    def children(u):
        return [v for v in tree if tree[v] == u]

    def gain(v):
        return problem.weight[tree[v], v] + sum(max(0, gain(x)) for x in children(v))

    kept, waiting = {}, [0]
    for u in waiting:
        for v in children(u):
            if gain(v) >= 0:
                kept[v] = u
                waiting.append(v)
    return kept


def kruskal(problem):
    tree, nodes = {}, {0}
    for u, v in sorted(problem.weight, key=problem.weight.get, reverse=True):
        grown = nodes | {u, v}
        if v not in tree and len({problem.color[x] for x in grown}) == len(grown):
            tree[v], nodes = u, grown
    return remove_dangling_subtrees(problem, tree)


def prim(problem):
    tree = {}
    while edges := _open_edges(problem, tree):
        u, v = max(edges, key=problem.weight.get)
        tree[v] = u
    return remove_dangling_subtrees(problem, tree)


def insertion(problem):
    tree = {}
    while edges := _open_edges(problem, tree):
        _insert(problem, tree, *max(edges, key=lambda edge: _insertion_gain(problem, tree, *edge)))
    return remove_dangling_subtrees(problem, tree)


def top_down(problem):
    tree, at = {}, 0
    while (edges := [edge for edge in _open_edges(problem, tree) if edge[0] == at]) or at != 0:
        if edges:
            u, at = max(edges, key=problem.weight.get)
            tree[at] = u
        else:
            at = 0
    return remove_dangling_subtrees(problem, tree)


def critical_path_1(problem):
    tree = {}
    while path := _critical_path(problem, tree):
        tree |= {v: u for u, v in path}
    return tree


def critical_path_2(problem):
    tree = {}
    while path := _critical_path(problem, tree):
        tree[path[0][1]] = path[0][0]
    return tree


def critical_path_3(problem):
    tree = {}
    while True:
        heaviest = _heaviest_paths(problem, tree)
        gains = {
            (u, v): _insertion_gain(problem, tree, u, v) + heaviest(v)[0]
            for u, v in _open_edges(problem, tree)
        }
        if max(gains.values(), default=0) <= 0:
            return tree
        _insert(problem, tree, *max(gains, key=gains.get))


def maximum(problem):
    trees = [heuristic(problem) for heuristic in DEFINITIONS.values() if heuristic is not maximum]
    return max(trees, key=lambda tree: weight_of(problem, tree))


DEFINITIONS = {
    "kruskal": kruskal,
    "prim": prim,
    "insertion": insertion,
    "top-down": top_down,
    "cp1": critical_path_1,
    "cp2": critical_path_2,
    "cp3": critical_path_3,
    "maximum": maximum,
}


def _used_colors(problem, tree):
    return {problem.color[v] for v in (0, *tree)}


def _open_edges(problem, tree):
    used = _used_colors(problem, tree)
    return [(u, v) for u, v in problem.weight if (u == 0 or u in tree) and problem.color[v] not in used]


def _rerouting_gains(problem, tree, v):
    weight = problem.weight
    return {
        x: weight[v, x] - weight[u, x] for x, u in tree.items() if weight.get((v, x), -1e99) > weight[u, x]
    }


def _insertion_gain(problem, tree, u, v):
    return problem.weight[u, v] + sum(_rerouting_gains(problem, tree, v).values())


def _insert(problem, tree, u, v):
    tree.update(dict.fromkeys(_rerouting_gains(problem, tree, v), v))
    tree[v] = u


def _heaviest_paths(problem, tree):
    """The function from u to S[u] and its path."""
    used = _used_colors(problem, tree)

    @functools.cache
    def heaviest(u):
        options = [(0.0, ())]
        for v in range(u + 1, len(problem.color)):
            if (u, v) in problem.weight and problem.color[v] not in used:
                score, path = heaviest(v)
                options.append((problem.weight[u, v] + score, ((u, v), *path)))
        return max(options)

    return heaviest


def _critical_path(problem, tree):
    return max(map(_heaviest_paths(problem, tree), (0, *tree)))[1]
