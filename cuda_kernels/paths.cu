// Longest paths over stored arcs. The arcs of node v are first_arc[v]:first_arc[v + 1]; an arc
// leads to head[arc] and weighs weights[item[arc], objective].
#include "kernel.cuh"

// A thread owns a node; the layers are swept against the arcs. length[node, objective]
KERNEL(longest_paths,
       (const i64*, first_arc)(const i32*, head)(const i32*, item)(const double*, weights)
       (i64, objectives)(double*, length)) {
  const i64 begin = first_arc[i], end = first_arc[i + 1];
  if (objectives == 1) {
    double best = -INF;
    for (i64 arc = begin; arc < end; ++arc)
      best = larger(best, weights[item[arc]] + length[head[arc]]);
    length[i] = best;
    return;
  }
  double* best = length + i * objectives;
  for (i64 k = 0; k < objectives; ++k) best[k] = -INF;
  for (i64 arc = begin; arc < end; ++arc) {
    const double* weight = weights + item[arc] * objectives;
    const double* beyond = length + head[arc] * objectives;
    for (i64 k = 0; k < objectives; ++k) best[k] = larger(best[k], weight[k] + beyond[k]);
  }
}

// A thread owns a path, and follows the first best arc from start[i] until there is none.
// Items repeat with period `items`, one period per diagram of a batch. x[path, variable]
KERNEL(follow_paths,
       (const i64*, first_arc)(const i32*, head)(const i32*, item)(const double*, weights)
       (i64, objectives)(const double*, length)(const i64*, start)(const i64*, objective)
       (i64, items)(const i64*, item_variable)(const i64*, item_value)(i64, variables)(i64*, x)) {
  const i64 k = objective[i];
  i64 node = start[i];
  if (length[node * objectives + k] == -INF) return;
  while (first_arc[node] < first_arc[node + 1]) {
    i64 arc = first_arc[node];
    while (arc + 1 < first_arc[node + 1] &&
           weights[item[arc] * objectives + k] + length[head[arc] * objectives + k] <
               length[node * objectives + k])
      ++arc;
    const i64 taken = item[arc] % items;
    x[i * variables + item_variable[taken]] = item_value[taken];
    node = head[arc];
  }
}
