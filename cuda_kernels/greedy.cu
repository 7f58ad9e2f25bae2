// Greedy passes, which give first solutions and first bounds. Each is sequential: one lane of one
// team goes through `order`, and a long pass is made of several launches. Each adds the entries
// that it read to work[0].
#include "choices.cuh"

// Picks each option that lessens the weighted excess of the rows, or gains and leaves it as it is.
TEAM_KERNEL(pick_greedily,
            (i64, count)(const i32*, order)(const i32*, choice)(const double*, gain)(const i32*, first_entry)
            (const i32*, row)(const double*, size)(const double*, lower)(const double*, upper)
            (const double*, weight)(i32*, picked)(double*, activity)(i64*, work)) {
  if (!team.is_first()) return;
  for (i64 k = 0; k < a.count; ++k) {
    const i32 in = a.order[k], out = a.picked[a.choice[in]], *first = a.first_entry;
    if (in == out) continue;
    double relief = 0;
    each_change(a.row, a.size, first[in], first[in + 1], first[out], first[out + 1], [&](i32 r, double change) {
      const double now = a.activity[r], lower = a.lower[r], upper = a.upper[r];
      relief += a.weight[r] * (excess(now, lower, upper) - excess(now + change, lower, upper));
    });
    a.work[0] += first[in + 1] - first[in] + first[out + 1] - first[out];
    if (relief < 0 || (relief == 0 && a.gain[in] <= a.gain[out])) continue;
    each_change(a.row, a.size, first[in], first[in + 1], first[out], first[out + 1],
                [&](i32 r, double change) { a.activity[r] += change; });
    a.picked[a.choice[in]] = in;
  }
}

// Takes each vertex that is not blocked, and blocks its neighbours.
TEAM_KERNEL(take_independent,
            (i64, count)(const i32*, order)(const i32*, first_edge)(const i32*, head)(bool*, blocked)
            (bool*, inside)(i64*, work)) {
  if (!team.is_first()) return;
  for (i64 k = 0; k < a.count; ++k) {
    const i32 v = a.order[k];
    if (a.blocked[v]) continue;
    a.inside[v] = true;
    for (i32 e = a.first_edge[v]; e < a.first_edge[v + 1]; ++e) a.blocked[a.head[e]] = true;
    a.work[0] += a.first_edge[v + 1] - a.first_edge[v];
  }
}

// Keeps those of `count` rising vertices that are neighbours of v, and returns their number.
DEVICE i32 keep_neighbours(i32* vertices, i32 count, const i32* first_edge, const i32* head, i32 v) {
  i32 kept = 0, from = first_edge[v];
  const i32 end = first_edge[v + 1];
  for (i32 k = 0; k < count; ++k) {
    for (i32 to = end; from < to;) {
      const i32 middle = from + (to - from) / 2;
      if (head[middle] < vertices[k]) from = middle + 1;
      else to = middle;
    }
    if (from < end && head[from] == vertices[k]) vertices[kept++] = vertices[k];
  }
  return kept;
}

// Covers the profit that is `left` of each vertex by one clique, which grows by the neighbour with
// most left (then the least degree) and takes as much off each member. A vertex keeps what it was
// charged, negated. Scratch: an i32 for each neighbour of a vertex.
TEAM_KERNEL(charge_cliques,
            (i64, count)(const i32*, order)(const i32*, first_edge)(const i32*, head)(i64*, left)(i64*, work)) {
  if (!team.is_first()) return;
  i32* fits = team.take<i32>(0);
  const auto degree = [&](i32 v) { return a.first_edge[v + 1] - a.first_edge[v]; };
  for (i64 k = 0; k < a.count; ++k) {
    const i32 v = a.order[k];
    const i64 charge = a.left[v];
    if (charge <= 0) continue;
    a.left[v] = -charge;
    i32 count = 0;
    for (i32 e = a.first_edge[v]; e < a.first_edge[v + 1]; ++e)
      if (a.left[a.head[e]] > 0) fits[count++] = a.head[e];
    a.work[0] += degree(v);
    while (count) {
      i32 u = fits[0];
      for (i32 f = 1; f < count; ++f)
        if (a.left[fits[f]] > a.left[u] || (a.left[fits[f]] == a.left[u] && degree(fits[f]) < degree(u))) u = fits[f];
      a.left[u] = larger(a.left[u] - charge, 0LL);
      a.work[0] += count;
      count = keep_neighbours(fits, count, a.first_edge, a.head, u);
    }
  }
}

// Gives each vertex the least colour that no coloured neighbour has (-1 is none). most[v] bounds the
// cliques of v and those neighbours: it counts the heaviest of each colour. Where that passes
// best[0], a clique is grown greedily; a better one goes to `clique`, with its size in best[1].
// Scratch: an i64 and two i32 for each of `room` places, which is more than any degree.
TEAM_KERNEL(colour_for_cliques,
            (i64, count)(const i32*, order)(i64, room)(const i32*, first_edge)(const i32*, head)
            (const i64*, profit)(i32*, colour)(i64*, most)(i64*, best)(i32*, clique)(i64*, work)) {
  if (!team.is_first()) return;
  i64* heaviest = team.take<i64>(a.room);
  i32 *fits = team.take<i32>(a.room), *members = team.take<i32>(a.room);
  for (i64 c = 0; c < a.room; ++c) heaviest[c] = 0;
  for (i64 k = 0; k < a.count; ++k) {
    const i32 v = a.order[k];
    i32 count = 0, size = 1, own = 0;
    for (i32 e = a.first_edge[v]; e < a.first_edge[v + 1]; ++e) {
      const i32 u = a.head[e], c = a.colour[u];
      if (c >= 0) fits[count++] = u, heaviest[c] = larger(heaviest[c], a.profit[u]);
    }
    while (heaviest[own]) ++own;
    i64 most = a.profit[v], value = most;
    for (i32 f = 0; f < count; ++f) most += heaviest[a.colour[fits[f]]], heaviest[a.colour[fits[f]]] = 0;
    a.colour[v] = own, a.most[v] = most, members[0] = v;
    a.work[0] += a.first_edge[v + 1] - a.first_edge[v];
    if (most <= a.best[0]) continue;
    while (count) {
      i32 u = fits[0];
      for (i32 f = 1; f < count; ++f)
        if (a.most[fits[f]] > a.most[u]) u = fits[f];
      members[size++] = u, value += a.profit[u];
      a.work[0] += count;
      count = keep_neighbours(fits, count, a.first_edge, a.head, u);
    }
    if (value <= a.best[0]) continue;
    a.best[0] = value, a.best[1] = size;
    for (i32 m = 0; m < size; ++m) a.clique[m] = members[m];
  }
}

DEVICE i32 root_of(i32* parent, i32 node) {
  while (parent[node] != node) node = parent[node] = parent[parent[node]];
  return node;
}

// Grows disjoint parts, as Kruskal's method grows trees. Move k touches the nodes (rows and choices)
// node[first_node[k]:first_node[k + 1]]. It is admitted if the union of their parts stays within
// `most_rows` and `most_moves`. held[root] is a part's rows, its moves, and a mark that starts at 0.
// At the end every node's parent is its root.
TEAM_KERNEL(grow_parts,
            (i64, count)(i64, nodes)(const i32*, first_node)(const i32*, node)(i64, most_rows)(i64, most_moves)
            (i32*, parent)(i32*, held)(bool*, admitted)) {
  if (!team.is_first()) return;
  for (i32 k = 0; k < a.count; ++k) {
    i32 rows = 0, moves = 1, root = 0;
    for (i32 e = a.first_node[k]; e < a.first_node[k + 1]; ++e) {
      i32* held = a.held + 3LL * (root = root_of(a.parent, a.node[e]));
      if (held[2] <= k) rows += held[0], moves += held[1], held[2] = k + 1;
    }
    a.admitted[k] = rows <= a.most_rows && moves <= a.most_moves;
    if (!a.admitted[k]) continue;
    root = root_of(a.parent, a.node[a.first_node[k]]);
    for (i32 e = a.first_node[k]; e < a.first_node[k + 1]; ++e) a.parent[root_of(a.parent, a.node[e])] = root;
    a.held[3LL * root] = rows, a.held[3LL * root + 1] = moves;
  }
  for (i32 v = 0; v < a.nodes; ++v) a.parent[v] = root_of(a.parent, v);
}
