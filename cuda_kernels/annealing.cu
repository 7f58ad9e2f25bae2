// Annealing for independent sets.
#include "team.cuh"

#define NOISES 16384

// A team owns a walker. For each entry of `heat` it sweeps over the vertices first:last. A vertex
// that is inside may leave; one that is outside may enter, and its neighbours then leave. It does so
// if its gain plus the heat times a noise is positive. gain[walker, vertex] is kept up to date, so
// a move costs the edges of the vertices that moved.
//
// inside[walker] is the current and the best set, and value[walker] their values. The best set is
// noted at the end, and before a loss unless the moves have read too few edges to pay for a copy since
// the last time. work[walker] gets the number of vertices that moved, and of their edges.
TEAM_KERNEL(anneal_sets,
            (i64, vertices)(const i32*, first_edge)(const i32*, head)(const double*, profit)(const float*, noise)
            (i64, sweeps)(const double*, heat)(i64, first)(i64, last)(i64, seed)(double*, gain)(bool*, inside)
            (double*, value)(i64*, work)) {
  double* gain = a.gain + i * a.vertices;
  bool *inside = a.inside + 2 * i * a.vertices, *kept = inside + a.vertices;
  const i32 *first_edge = a.first_edge, *head = a.head;
  double value = a.value[2 * i], best = a.value[2 * i + 1];
  i64 moves = 0, edges = 0, noted_at = 0;

  const auto flip = [&](i32 v, bool enters) {
    const double change = enters ? a.profit[v] : -a.profit[v];
    const i32 *near = head + first_edge[v], degree = first_edge[v + 1] - first_edge[v];
    team.sync();
    FOR_LANES(e, degree) gain[near[e]] -= change;
    if (team.is_first()) inside[v] = enters, gain[v] = -change;
    team.sync();
    value += change, moves += 1, edges += degree;
  };
  const auto note = [&] {
    FOR_LANES(v, a.vertices) kept[v] = inside[v];
    best = value, noted_at = edges;
  };

  for (i64 sweep = 0; sweep < a.sweeps; ++sweep) {
    const double heat = a.heat[sweep];
    const u32 shift = mix(mix(a.seed + sweep) + i) >> 40;
    for (i32 from = a.first, last = a.last; from < last;) {
      i32 v = from + team.lane();
      while (v < last && gain[v] + heat * a.noise[(v + shift) % NOISES] <= 0) v += team.size();
      if ((v = team.min(v)) >= last) break;
      from = v + 1;
      if (value > best && gain[v] < 0 && 4 * (edges - noted_at) >= a.vertices) note();
      const bool enters = !inside[v];
      for (i32 e = first_edge[v], end = first_edge[v + 1]; enters && e < end; ++e)
        if (inside[head[e]]) flip(head[e], false);
      flip(v, enters);
    }
  }
  if (value > best) note();
  team.sync();
  if (team.is_first()) a.value[2 * i] = value, a.value[2 * i + 1] = best, a.work[2 * i] = moves, a.work[2 * i + 1] = edges;
}
