// The diagrams of groups of rows, as `structure/groups.py` compiles them. A lane takes a whole group.
// What a node's fixings leave of a diagram is copied out, so each step visits only that.
#ifndef DDGPU_PRICED_GROUPS_CUH
#define DDGPU_PRICED_GROUPS_CUH
#include "priced_node.cuh"

enum { DEAD = -2, END = -1 };  // what an arc leads to, besides a node
#define IMPOSSIBLE (1LL << 61)  // the loss of a value that no path takes; all others are less

// Its slots, and its first node. The layer of slot k ends before the node `Node::layer_end[k]`.
struct Group {
  i32 first, last, root;
};

template <class A> DEVICE Group group_of(const A& a, const Node& s, i64 g) {
  const i32 first = a.group_start[g];
  return {s.slot[first], s.slot[a.group_start[g + 1]], a.layer_start[first - a.group_start[0]]};
}

// Fills `Node::below`, the longest path from each node. It stays below -IMPOSSIBLE at a dead end.
DEVICE i64 pass_up(Node& s, const Group& g) {
  i64* below = s.below;
  const i32* arcs = s.arcs;
  for (i32 k = g.last; k-- > g.first;) {
    const i64 profit = s.reduced[k];
    for (i32 u = k > g.first ? s.layer_end[k - 1] : g.root, end = s.layer_end[k]; u < end; ++u)
      below[u] = larger(below[arcs[2 * u]], below[arcs[2 * u + 1]] + profit);
  }
  return below[g.root];
}

// Copies what the root reaches through the fixed layers. False if some group has no path left.
template <class A> DEVICE bool restrict_groups(Team& team, const A& a, Node& s) {
  if (!a.groups) return true;
  FOR_LANES(u, a.nodes) s.copy[u] = -1;
  if (team.is_first()) s.below[DEAD] = NEVER, s.below[END] = 0;
  team.sync();
  bool is_lost = false;
  i64 nodes = 0;
  FOR_LANES(index, a.groups) {
    const Group g = group_of(a, s, index);
    if (g.first == g.last) continue;  // propagation has checked its rows
    const auto ahead = [&](i32 u, i32 j, i32 until) {
      for (; u >= 0 && j < until; ++j) u = a.arcs[2 * u + s.state[j]];
      return u;
    };
    i32 count = g.root + 1;
    if ((s.original[g.root] = ahead(g.root, a.group_start[index], s.column[g.first])) < 0) {
      is_lost = true;
      continue;
    }
    for (i32 k = g.first, u = g.root; k < g.last; ++k) {
      const i32 next = k + 1 < g.last ? s.column[k + 1] : a.group_start[index + 1];
      for (s.layer_end[k] = count; u < s.layer_end[k]; ++u)
        for (int value = 0; value < 2; ++value) {
          const i32 child = ahead(a.arcs[2 * s.original[u] + value], s.column[k] + 1, next);
          if (child >= 0 && s.copy[child] < 0) s.original[count] = child, s.copy[child] = count++;
          s.arcs[2 * u + value] = child < 0 ? child : s.copy[child];
        }
    }
    nodes += count - g.root, is_lost |= pass_up(s, g) < -IMPOSSIBLE;
  }
  s.nodes = team.sum(nodes);
  team.sync();
  return !team.any(is_lost);
}

// Writes a group's part of the longest path, and returns its length.
DEVICE i64 group_path(Node& s, const Group& g) {
  if (g.first == g.last) return 0;
  const i64 length = pass_up(s, g);
  for (i32 k = g.first, u = g.root; k < g.last; ++k) {
    const bool takes = s.below[s.arcs[2 * u]] < s.below[u];
    s.path[k] = takes, u = s.arcs[2 * u + takes];
  }
  return length;
}

// One pass up and one down. Returns the group's length, which the losses are measured from.
DEVICE i64 group_losses(Node& s, const Group& g) {
  if (g.first == g.last) return 0;
  const i64 length = pass_up(s, g);
  for (i32 u = g.root; u < s.layer_end[g.last - 1]; ++u) s.above[u] = u == g.root ? 0 : NEVER;
  for (i32 k = g.first, first = g.root; k < g.last; first = s.layer_end[k++])
    for (int value = 0; value < 2; ++value) {
      i64 loss = IMPOSSIBLE;
      for (i32 u = first; u < s.layer_end[k]; ++u) {
        const i32 child = s.arcs[2 * u + value];
        if (s.below[child] < -IMPOSSIBLE) continue;
        const i64 above = s.above[u] + value * s.reduced[k];
        loss = smaller(loss, length - above - s.below[child]);
        if (child >= 0) s.above[child] = larger(s.above[child], above);
      }
      s.loss[value][k] = loss;
    }
  return length;
}

#endif
