// The steps of the compiler that are the same for every formulation.
//
// Node v has the candidates v * fan to (v + 1) * fan, one per value of its variable; a dead one has
// value -INF. A state is `bit_words` sets followed by signed integers. In both, more is looser.
#include "team.cuh"

// A thread owns a node, and gives its candidates their values. rest[candidate] bounds what a
// candidate can still gain, and is read only under a finite cutoff.
KERNEL(advance_values,
       (i64, fan)(const double*, value)(const double*, exact_value)(const double*, gain)
       (const double*, rest)(const i32*, diagram)(const double*, cutoff)(i64, prunes)
       (double*, new_value)(double*, new_exact_value)) {
  for (i64 c = i * fan; c < (i + 1) * fan; ++c) {
    const double reached = value[i] + gain[c];
    const bool alive = reached > -INF && !(prunes && reached + rest[c] <= cutoff[diagram[i]]);
    new_value[c] = alive ? reached : -INF;
    new_exact_value[c] = alive ? exact_value[i] + gain[c] : -INF;
  }
}

// A thread owns a node, and says whether it allows no value but 0.
KERNEL(mark_unbranching,
       (i64, fan)(const double*, gain)(const i32*, diagram)(const i64*, variable)(const i64*, low)
       (bool*, is_marked)) {
  const i64 j = variable[diagram[i]];
  bool branches = false;
  for (i64 k = 0; k < fan && j >= 0; ++k) branches |= gain[i * fan + k] > -INF && low[j] + k != 0;
  is_marked[i] = !branches;
}

// A thread owns a diagram, and finds the first of its entries with the largest finite value, or -1.
KERNEL(best_entries, (const i64*, first)(const double*, value)(i64*, best)) {
  i64 found = -1;
  double most = -INF;
  for (i64 v = first[i]; v < first[i + 1]; ++v)
    if (value[v] > most) most = value[found = v];
  best[i] = found;
}

// A thread owns a new node, made of the candidates members[begin:end]. Its source is the candidate
// on its best exact path. A merged node takes the loosest of the states and is not exact.
KERNEL(fold_nodes,
       (const u64*, states)(i64, words)(i64, bit_words)(const double*, value)
       (const double*, exact_value)(const i64*, members)(const i64*, begin)(const i64*, end)
       (const bool*, merged)(u64*, new_states)(double*, new_value)(double*, new_exact_value)
       (i32*, source)) {
  i64 best = members[begin[i]];
  double most = value[best];
  u64* state = new_states + i * words;
  for (i64 w = 0; w < words; ++w) state[w] = states[best * words + w];
  for (i64 m = begin[i] + 1; m < end[i]; ++m) {
    const i64 c = members[m];
    most = larger(most, value[c]);
    if (exact_value[c] > exact_value[best]) best = c;
    if (!merged[i]) continue;
    const u64* other = states + c * words;
    for (i64 w = 0; w < bit_words; ++w) state[w] |= other[w];
    for (i64 w = bit_words; w < words; ++w) state[w] = larger((i64)state[w], (i64)other[w]);
  }
  new_value[i] = most;
  new_exact_value[i] = merged[i] ? -INF : exact_value[best];
  source[i] = (i32)best;
}

// A thread owns a diagram, and climbs from node[i] of the last layer (or -1) to its root.
// source holds all steps' sources, step k from first_source[k]. variable[step, diagram] is -1 where
// a diagram had finished. x[diagram, variable]
KERNEL(climb_sources,
       (const i64*, node)(const i32*, source)(const i64*, first_source)(const i64*, fan)(i64, steps)
       (const i64*, variable)(i64, diagrams)(const i64*, low)(i64, variables)(i64*, x)) {
  i64 v = node[i];
  if (v < 0) return;
  for (i64 k = steps - 1; k >= 0; --k) {
    const i64 c = source[first_source[k] + v], j = variable[k * diagrams + i];
    if (j >= 0) x[i * variables + j] = low[j] + c % fan[k];
    v = c / fan[k];
  }
}

// A thread owns a node of a compiled layer; layers are linked from the last to the first.
// A node's `stand_in` is -1 if it leads nowhere, what lies beyond it if `shortens` and its only arc
// has value 0, and else its own number, first_node + i. Only such a node keeps arcs: head[candidate]
// is a stand-in of the next layer or -1. Items are numbered on from diagram to diagram.
// If `redirects`, a target is a node from before its layer was cut back to the width.
KERNEL(link_nodes,
       (i64, fan)(const i32*, target)(i64, redirects)(const i32*, redirect)(const i32*, next_stand_in)
       (const i32*, diagram)(const i64*, variable)(const i64*, first_item)(const i64*, low)(i64, variables)
       (i64, first_node)(i64, shortens)(i32*, stand_in)(i32*, arcs)(i32*, head)(i32*, item)) {
  const i64 j = variable[diagram[i]] < 0 ? variables : variable[diagram[i]];
  const i64 items = first_item[variables] + 1, zero = j == variables ? 0 : -low[j];
  i32 count = 0;
  for (i64 k = 0, c = i * fan; k < fan; ++k, ++c) {
    const i32 node = redirects && target[c] >= 0 ? redirect[target[c]] : target[c];
    head[c] = node < 0 ? -1 : next_stand_in[node];
    item[c] = (i32)(diagram[i] * items + first_item[j] + k);
    count += head[c] >= 0;
  }
  stand_in[i] = count ? (i32)(first_node + i) : -1;
  if (shortens && count == 1 && zero >= 0 && zero < fan && head[i * fan + zero] >= 0) {
    stand_in[i] = head[i * fan + zero];
    head[i * fan + zero] = -1;
    count = 0;
  }
  arcs[i] = count;
}

// A team owns one step of one diagram, and copies its arcs to stored[diagram, arc], with the nodes
// counted within the diagram. The targets of step k start at first_candidate[k], and go to
// first_arc[k]. first[layer, diagram + 1]
TEAM_KERNEL(store_arcs,
            (i64, steps)(i64, diagrams)(const i64*, fan)(const i64*, first)(const i64*, first_candidate)
            (const i32*, target)(const i64*, first_arc)(i32*, stored)) {
  const i64 step = i / a.diagrams, d = i % a.diagrams;
  const i64* first = a.first + step * (a.diagrams + 1) + d;
  const i32 *target = a.target + a.first_candidate[step] + first[0] * a.fan[step], start = (i32)first[a.diagrams + 1];
  i32* stored = a.stored + d * a.first_arc[a.steps] + a.first_arc[step];
  FOR_LANES(arc, (first[1] - first[0]) * a.fan[step]) stored[arc] = target[arc] < 0 ? -1 : target[arc] - start;
}
